// Removes the particles that a halo cannot hold.
//
// A particle is bound if its kinetic energy, in the halo's frame and with the Hubble flow, is less
// than the depth of the potential. The potential is that of spherical shells, so a pass costs O(n).
// Shells miss the binding of clumps, so a particle that they only just lose gets a direct sum.
// Removing particles makes the potential shallower and changes the halo's velocity and edge, so
// passes repeat until one removes few.
#pragma once

#include <optional>

#include "profile/profile.hpp"

namespace halofly {

// Matter out to this many halo radii deepens the potential. A first search reaches about so far.
inline constexpr double kPullingRadii = 1.4;

// Keeps the particles with negative energy, sets that energy, and returns the edge at 200 times the
// mean density. `all` is that edge before. Without velocities, everything is bound.
Edge unbind(Profile &profile, Edge all, bool has_velocities, double pulling_radii = kPullingRadii);

// The same for an object with no edge, which only its own bound particles hold together. Its
// profile must be sorted.
void keep_self_bound(Profile &profile, double depth = 1);

// That in which a halo is at rest.
class Frame {
 public:
  Frame(const Vector &bulk, const Epoch &epoch)
      : bulk_{float(bulk[0]), float(bulk[1]), float(bulk[2])},
        hubble_flow_(float(epoch.hubble_flow)) {}

  // Without the Hubble flow.
  HALOFLY_LANEWISE std::array<Floats, 3> velocity(const ParticleLanes &p) const {
    return {p.vx - bulk_[0], p.vy - bulk_[1], p.vz - bulk_[2]};
  }
  // Per unit mass, with the Hubble flow and any thermal energy.
  HALOFLY_LANEWISE Floats kinetic_energy(const ParticleLanes &p) const {
    const Floats x = p.vx - bulk_[0] + hubble_flow_ * p.x, y = p.vy - bulk_[1] + hubble_flow_ * p.y,
                 z = p.vz - bulk_[2] + hubble_flow_ * p.z;
    return where(p.has_velocity(), (x * x + y * y + z * z) * 0.5f) + p.thermal_energy();
  }

 private:
  std::array<float, 3> bulk_;
  float hubble_flow_;
};

// At the edge, which must hold some mass.
inline double circular_speed(const Profile &profile, const Edge &edge) {
  return std::sqrt(profile.epoch().gravity * edge.mass / edge.limit);
}

// Of the particles within the edge that have one.
Vector mean_velocity(const Profile &profile, const Edge &edge);

// The speeds within the edge over the virial ones, if enough collisionless particles tell.
std::optional<double> speed_ratio(const Profile &profile, const Edge &edge);

}  // namespace halofly
