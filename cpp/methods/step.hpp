// What a method gets for one step.
#pragma once

#include "config/settings.hpp"
#include "input/mesh_view.hpp"
#include "measure/halo.hpp"
#include "support/log.hpp"
#include "support/timings.hpp"

namespace halofly {

struct Step {
  Team team;
  const Universe &universe;
  const Settings &settings;
  double scale_factor;
  const MeshView *mesh;           // Null if the host passed none.
  const ParticleView *particles;  // Likewise.
  Log &log;
  Timings &timings;
  Position shift{};    // What the host has added to every position.
  int64_t number = 0;  // The catalogue's.

  void unshift(std::vector<Halo> &haloes) const {
    for (Halo &halo : haloes) {
      for (int axis = 0; axis < 3; ++axis) {
        halo.position[axis] -= shift[axis];
        halo.initial_position[axis] -= shift[axis];
      }
    }
  }

  int64_t mesh_size() const {
    if (mesh) return mesh->size();
    const int64_t asked = settings.integer("Mesh");
    return std::max<int64_t>(4,
                             asked > 0 ? asked : 2 * std::llround(universe.particles_per_side()));
  }
  // Cells per mean particle spacing.
  double resolution() const { return double(mesh_size()) / universe.particles_per_side(); }
  bool measures() const { return particles && !settings.is_on("MeshOnly"); }
  double least_mass() const {
    return std::max(settings.real("MinMass"),
                    settings.real("MinParticles") * universe.particle_mass());
  }
};

}  // namespace halofly
