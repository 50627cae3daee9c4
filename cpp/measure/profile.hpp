// A neighbourhood's particles about their refined centre, from the inside out.
#pragma once

#include "measure/neighbourhoods.hpp"

namespace halofly {

// The constants of one step's measurements.
struct Epoch {
  Epoch(const Universe &universe, double scale_factor);

  double scale_factor;
  double length_per_tick;
  double particle_mass;
  double softening;    // Radii are floored here, so that two close particles make no peak.
  double gravity;      // G / a, which turns comoving M / r into a squared speed.
  double hubble_flow;  // a H, which turns a comoving offset into a speed.
  // Comoving densities.
  double mean200, critical200, critical500, virial;
};

struct Orbit {
  std::array<float, 3> offset;
  float radius;
  std::array<float, 3> velocity;
  float mass;
  float energy;  // Per unit mass; set by unbinding.
  const Neighbour *particle;
};

struct Profile {
  Position centre;
  double complete_radius;  // All particles within it are present.
  std::vector<Orbit> orbits;
};

// The result does not depend on the order in which the particles arrived.
Profile make_profile(const Neighbourhood &neighbourhood, const Epoch &epoch);

// The number of orbits inside the sphere whose mean density is `density`.
size_t count_within(std::span<const Orbit> orbits, double density);

}  // namespace halofly
