// Removes the particles that a halo cannot hold.
//
// A particle is bound if its kinetic energy, in the halo's frame and with the Hubble flow, is less
// than the depth of the potential. The potential is that of spherical shells, so with the particles
// in order of radius a pass costs O(n). Removing particles makes the potential shallower and
// changes the halo's velocity and edge, so passes repeat until one removes few.
#pragma once

#include "measure/profile.hpp"

namespace halofly {

// Shells miss the binding of clumps and of matter farther out. This factor on the potential makes
// up for it, and was set against Rockstar's bound masses.
inline constexpr double kDepth = 1.2;

// Keeps the particles with negative energy, in their order, and sets that energy. Without
// velocities, everything is bound.
void unbind(std::vector<ProfileParticle> &by_radius, const Epoch &epoch, bool has_velocities,
            Helpers helpers);

// The same for an object with no edge, which only its own bound particles hold together.
void keep_self_bound(std::vector<ProfileParticle> &by_radius, const Epoch &epoch,
                     double depth = kDepth);

// The speeds within R200m over the virial ones, if enough collisionless particles tell.
std::optional<double> speed_ratio(const Profile &profile, const Epoch &epoch);

// Sets each energy to the potential alone.
void set_potentials(std::span<ProfileParticle> by_radius, const Epoch &epoch);

// That in which a halo is at rest.
class Frame {
 public:
  Frame(const Vector &bulk, const Epoch &epoch)
      : bulk_{float(bulk[0]), float(bulk[1]), float(bulk[2])},
        hubble_flow_(float(epoch.hubble_flow)) {}

  // Per unit mass, with the Hubble flow and any thermal energy.
  float kinetic_energy(const ProfileParticle &particle) const {
    float sum = 0;
    for (int axis = 0; axis < 3; ++axis) {
      const float speed =
          particle.velocity[axis] - bulk_[axis] + hubble_flow_ * particle.offset[axis];
      sum += speed * speed;
    }
    return (particle.has_velocity ? sum / 2 : 0) + particle.thermal_energy;
  }

 private:
  std::array<float, 3> bulk_;
  float hubble_flow_;
};

// Of the particles that have one.
Vector mean_velocity(std::span<const ProfileParticle> by_radius);

}  // namespace halofly
