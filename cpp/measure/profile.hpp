// A neighbourhood's particles about their refined centre, from the inside out.
#pragma once

#include "measure/epoch.hpp"
#include "measure/neighbourhoods.hpp"

namespace halofly {

// A particle in its halo's frame.
struct ProfileParticle {
  std::array<float, 3> offset;
  float radius;
  std::array<float, 3> velocity;
  float mass;
  float energy;  // Per unit mass; set by unbinding.
  bool has_velocity;
  ShortFloat thermal_energy;
  const Neighbour *source;
};

struct Profile {
  Position centre;
  double complete_radius;  // All particles within it are present.
  std::vector<ProfileParticle> by_radius;
};

// In units of Epoch::centring_scale. It keeps the search for a large halo's centre near the guess,
// and cheap.
inline constexpr double kWidestFirstSphere = 10;

// Shrinking spheres (Power et al. 2003): moves to the centre of mass of a sphere, shrinks the
// sphere, and repeats until it holds too few particles or is smaller than the least radius.
Position refine_centre(const OwnedBin<Neighbour> &particles, const Position &guess,
                       double first_radius, const Epoch &epoch);
// Those within `reach` ticks.
std::vector<ProfileParticle> sort_by_radius(const OwnedBin<Neighbour> &particles,
                                            const Position &centre, double reach,
                                            const Epoch &epoch);
Profile make_profile(const Neighbourhood &neighbourhood, const Epoch &epoch);

// The number of particles inside the sphere whose mean density is `density`. The last crossing of
// that density counts, unless a deep dip comes before it.
size_t count_within(std::span<const ProfileParticle> by_radius, double density);

}  // namespace halofly
