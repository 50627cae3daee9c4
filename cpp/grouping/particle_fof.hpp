// Periodic friends-of-friends on particles (Davis et al. 1985).
#pragma once

#include <span>
#include <vector>

#include "parallel/team.hpp"
#include "support/geometry.hpp"

namespace halofly {

// Collective. For each of this rank's particles, the lowest key in its group. Keys are unique
// over all ranks, and the linking length is a fraction of the box.
std::vector<uint64_t> link_particles(Team team, std::span<const Position> positions,
                                     std::span<const uint64_t> keys, double linking_length);

}  // namespace halofly
