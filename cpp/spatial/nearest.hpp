// The distance from each of some points to the nearest of many particles, across the ranks.
#pragma once

#include "parallel/team.hpp"
#include "support/geometry.hpp"

namespace halofly {

// Collective. In ticks, from each of this rank's `points` to the nearest of all ranks' `particles`,
// and infinite if there are none.
std::vector<double> nearest_distances(Team team, const BoxShape &shape,
                                      std::vector<Position> particles,
                                      std::span<const Position> points);

}  // namespace halofly
