// What has become of each track in a step: its place, its parent, its biography and its link.
#pragma once

#include "history/following.hpp"
#include "history/listing.hpp"

namespace halofly {

// Three rounds. All of the result but its list and its next ID. A biography needs the Vmax that
// `remembering` measures, so that is awaited here.
Stage<FollowedSubhaloes> record_fates(Round &round, const FollowedStep &step,
                                      const PastTracks &past, const Listing &listing,
                                      Stage<Sources> &remembering);

void note_place_and_mass(const Halo &subhalo, Followed &track);

}  // namespace halofly
