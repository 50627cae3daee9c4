// The constants of one step's measurements.
#pragma once

#include <string>
#include <vector>

#include "config/cosmology.hpp"
#include "config/overdensity.hpp"

namespace halofly {

struct NamedDensity {
  std::string name;  // As in Gadget's columns, such as "Crit200".
  double density;    // Comoving.
};

// The sets of properties that a step may be asked for.
enum PropertySet : unsigned { kBasicSet = 1, kDefaultSet = 2, kFollowingSet = 4 };

struct Epoch {
  Epoch(const Universe &universe, double scale_factor,
        const std::vector<Overdensity> &further = {});

  double scale_factor;
  double length_per_tick;
  BoxShape shape;
  Zoom zoom;
  double particle_mass;
  double mass_step;  // Masses that must add exactly are whole numbers of this.
  double softening;  // In potentials and circular speeds, radii are floored here.
  // The size of the details on which a centre is placed. It follows the particle spacing and not
  // the softening, since it must match how well the mesh has placed the centre already.
  double centring_scale;
  double gravity;      // G / a, which turns comoving M / r into a squared speed.
  double hubble_flow;  // a H, which turns a comoving offset into a speed.
  // Comoving densities.
  double mean200, critical200, critical500, virial;
  // The spheres of all matter: those four, and then the further ones.
  std::vector<NamedDensity> all_matter;

  unsigned property_sets = kDefaultSet;
  // Which host haloes are divided in phase space.
  bool divides_disturbed = true, divides_all = false;

  int64_t in_mass_steps(float mass) const {
    return int64_t(std::min(mass * (1 / mass_step), 0x1p60) + 0.5);
  }
  // All radii are floored here, so that two close particles make no peak.
  double least_radius() const { return std::min(softening, centring_scale); }
};

}  // namespace halofly
