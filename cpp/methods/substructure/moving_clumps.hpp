// Finds what stands out from a halo in velocity, whether or not it is a peak of the density.
//
// About each well-filled site of the octree, at every level, a window of the main object's tracers
// is searched for the velocity that is most crowded beyond what its shells predict. The crowd is a
// clump if it is significant, and about heavy enough to hold itself together.
#pragma once

#include <span>

#include "methods/substructure/shell_model.hpp"

namespace halofly {

struct MovingClump {
  Point centre, velocity;
  float radius, speed;  // Its tracers lie within these of those two.
  float share;          // Of the tracers there, that are its own.
  float significance;   // The logarithm of a ratio of likelihoods.
};

// The main object's tracers are those whose owner is 0. The surest come first.
std::vector<MovingClump> find_moving_clumps(const Octree &tree, std::span<const int32_t> owners,
                                            const ShellModel &main);

}  // namespace halofly
