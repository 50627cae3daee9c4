// Places a halo's centre among its particles. No result depends on their order.
#pragma once

#include "measure/epoch.hpp"
#include "measure/neighbourhoods.hpp"

namespace halofly {

// A centre is the mean of at least this many particles. Fewer would follow a cusp better, and noise
// too.
inline constexpr size_t kCentreParticles = 14;
// In units of Epoch::centring_scale. It keeps the search for a large halo's centre near the guess,
// and cheap.
inline constexpr double kWidestFirstSphere = 10;

// Shrinking spheres (Power et al. 2003): moves to the centre of mass of a sphere, shrinks the
// sphere, and repeats until it holds too few particles or is smaller than the least radius.
Position refine_centre(const OwnedBin<Neighbour> &particles, const Position &guess,
                       double first_radius, const Epoch &epoch);

}  // namespace halofly
