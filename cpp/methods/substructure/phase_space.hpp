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

// The seed of each tracer. Every seed but the first is a clump: a Plummer sphere whose velocities
// follow Student's t. The first is the background, as measured in shells.
//
// 1. Each clump takes its mass and size from its seed, and its motion from its innermost tracers.
// 2. Each tracer goes to the clump that is densest at its place in phase space, if that beats the
//    background.
// 3. Clumps and background are fitted again to their tracers, and step 2 is repeated.
//
// Without velocities, all must be 0.
std::vector<int32_t> share_tracers(const Octree &tree, std::span<const Seed> seeds,
                                   const SharingRules &rules);

}  // namespace halofly
