// Brings each row of subhaloes what it must know of its members: their IDs for the next step, and
// for a central that has given some to its satellites, their radii.
#pragma once

#include "history/listing.hpp"

namespace halofly {

// Two rounds. Numbers the holdings, measures the centrals, and returns each row's source.
Stage<Sources> remember_members(Round &round, const FollowedStep &step, Listing &listing);

// For a subhalo whose members are all at hand.
void add_source(const Roster &roster, const Members &members, Sources &sources);

}  // namespace halofly
