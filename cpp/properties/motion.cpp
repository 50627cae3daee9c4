// What the velocities tell.
#include "profile/unbinding.hpp"
#include "properties/measurand.hpp"

namespace halofly {

const Vector &Measurand::velocity() {
  return velocity_ ? *velocity_ : velocity_.emplace(mean_velocity(profile, edge));
}

auto Measurand::motion() -> const Motion & {
  if (motion_) return *motion_;
  const Frame frame(velocity(), epoch());
  const double each = epoch().particle_mass, speed = circular_speed();
  const double energy = each * speed * speed, turning = each * speed * radius;
  const auto [moving, squares, kinetic, jx, jy, jz] =
      profile.sum<6>(edge, {each, energy, energy, turning, turning, turning},
                     [frame](const ParticleLanes &p, Floats mass) HALOFLY_LANEWISE {
                       // An unbound particle's speed may be too great to square.
                       const Integers counts = p.has_velocity() & (mass > 0);
                       const auto [x, y, z] = frame.velocity(p);
                       return std::array{where(counts, mass),
                                         where(counts, mass * (x * x + y * y + z * z)),
                                         where(counts, mass * frame.kinetic_energy(p)),
                                         where(counts, mass * (p.y * z - p.z * y)),
                                         where(counts, mass * (p.z * x - p.x * z)),
                                         where(counts, mass * (p.x * y - p.y * x))};
                     });
  if (!(moving > 0)) return motion_.emplace(Motion{});
  // Particles with no velocity are taken to move as the others do.
  const double whole = edge.mass / moving, physical = whole * epoch().scale_factor;
  return motion_.emplace(Motion{std::sqrt(squares / (3 * moving)),
                                whole * kinetic,
                                {physical * jx, physical * jy, physical * jz}});
}

// Bullock et al. (2001).
double spin(Measurand &object) {
  const double comoving =
      std::sqrt(squared(object.motion().angular_momentum)) / object.epoch().scale_factor;
  return comoving / (std::sqrt(2.0) * object.edge.mass * object.circular_speed() * object.radius);
}

// Neto et al. (2007).
double virial_ratio(Measurand &object) {
  const double binding = object.epoch().gravity * object.profile.binding(object.edge);
  return binding > 0 ? 2 * object.motion().kinetic_energy / binding : 0;
}

}  // namespace halofly
