// A neighbourhood's particles about their refined centre, from the inside out.
#pragma once

#include "measure/centring.hpp"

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

// Those within `reach` ticks.
std::vector<ProfileParticle> sort_by_radius(const OwnedBin<Neighbour> &particles,
                                            const Position &centre, double reach,
                                            const Epoch &epoch, Helpers helpers = {});
Profile make_profile(const Neighbourhood &neighbourhood, const Epoch &epoch, Helpers helpers);

// The mean density may dip below the boundary's by this factor and still recover.
inline constexpr double kDipDepth = 1.2;

// The sphere whose mean density is `density`. The last crossing of that density counts, unless a
// deep dip comes before it, beyond which lies a neighbour. The innermost few may dip by chance.
struct ProfileEdge {
  size_t count = 0;
  double mass = 0;
  bool dips = false;
};
ProfileEdge edge_within(std::span<const ProfileParticle> by_radius, double density);
inline size_t count_within(std::span<const ProfileParticle> by_radius, double density) {
  return edge_within(by_radius, density).count;
}

}  // namespace halofly
