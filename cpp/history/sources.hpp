// Brings each satellite the particles that it may hold.
//
// Those are its source, and the baryons about it that are free. Gas is free unless a satellite has
// it, since it flows, and codes split, merge and renumber it. A star or a black hole is free only
// if no subhalo remembers it, which is to say that it has just been born or got a new ID.
#pragma once

#include "history/centrals.hpp"
#include "history/delivery.hpp"

namespace halofly {

// Three rounds. For each of this rank's past subhaloes that is at no centre and has not sunk.
Stage<Delivered<Neighbour>> fetch_sources(Round &round, const FollowedStep &step,
                                          const Directory &directory, const PastTracks &past,
                                          const Centrals &centrals,
                                          const std::vector<Inheritance> &inherited);

}  // namespace halofly
