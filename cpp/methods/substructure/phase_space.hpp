// Shares a group's tracers among its seeds, by position and velocity.
#pragma once

#include "methods/substructure/seeds.hpp"

namespace halofly {

struct SharingRules {
  // A seed reaches this many of its radii, and this many cells more.
  float reach_radii, reach_cells;
  // It takes a tracer only where it is this many times as dense as the background.
  float contrast;
};

// The tracers of each seed. Every seed but the first is a Plummer sphere with Gaussian velocities,
// and takes the tracers at which it is the densest in phase space. The first is the background, as
// measured in shells, and takes the rest. Without velocities, all must be 0.
std::vector<std::vector<int32_t>> share_tracers(const Octree &tree, std::span<const Seed> seeds,
                                                const SharingRules &rules);

}  // namespace halofly
