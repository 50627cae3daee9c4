// Places a halo's centre among its particles. No result depends on their order.
#pragma once

#include "profile/profile.hpp"

namespace halofly {

// In units of Epoch::centring_scale. It keeps the search for a large halo's centre near the guess,
// and cheap.
inline constexpr double kWidestFirstSphere = 10;

// Shrinking spheres (Power et al. 2003): moves to the centre of mass of a sphere, shrinks the
// sphere, and repeats until it holds too few particles or is smaller than the least radius.
// The first sphere is about the origin of the surroundings.
Position refine_centre(const Surroundings &around, double first_radius, const Epoch &epoch);

}  // namespace halofly
