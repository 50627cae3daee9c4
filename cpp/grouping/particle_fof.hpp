// Periodic friends-of-friends on particles (Davis et al. 1985).
//
// 1. The box is cut into cubic regions, which are dealt to the ranks by their particle counts. A
//    region also gets a copy of each particle within a linking length of its faces.
// 2. One thread links each region, and labels each group with its lowest key.
// 3. A particle that is in two regions ties its two groups together, and a union-find across the
//    ranks finds the lowest label among the groups so tied.
// 4. Each particle's label returns to the rank that supplied it.
#pragma once

#include <span>
#include <vector>

#include "grouping/arrivals.hpp"
#include "parallel/team.hpp"
#include "support/geometry.hpp"

namespace halofly {

// Collective. For each of this rank's particles, the lowest key in its group. Keys are unique
// over all ranks, and the linking length is a fraction of the box's shortest side. The particles
// lie in about `filled_share` of its volume.
std::vector<uint64_t> link_particles(Team team, std::span<const Position> positions,
                                     std::span<const uint64_t> keys, double linking_length,
                                     const BoxShape &shape = {}, double filled_share = 1,
                                     const ArrivalCheck &check_regions = {});

}  // namespace halofly
