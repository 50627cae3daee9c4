// What a method gets for one step.
#pragma once

#include "config/settings.hpp"
#include "input/initial_lattice.hpp"
#include "input/mesh_view.hpp"
#include "measure/halo_list.hpp"
#include "profile/epoch.hpp"
#include "support/log.hpp"
#include "support/timings.hpp"

namespace halofly {

struct Step {
  Team team;
  Universe universe;
  const Settings &settings;
  double scale_factor;
  const MeshView *mesh;           // Null if the host code passed none.
  const ParticleView *particles;  // Likewise.
  Log &log;
  Timings &timings;
  Position shift{};             // What the host code has added to every position.
  int64_t number = 0;           // The catalogue's, or that of the next one to be written.
  bool is_written = true;       // Or would be, if there were an output folder.
  bool wants_subhaloes = true;  // False once they come from their history.

  void unshift(std::vector<Halo> &haloes) const;

  // The same step, for work whose stages are not to be listed with the step's own.
  Step timed_by(Timings &others) const {
    return {team, universe, settings, scale_factor, mesh,       particles,
            log,  others,   shift,    number,       is_written, wants_subhaloes};
  }

  bool measures() const { return particles && !settings.mesh_only; }
  bool particles_can_replace_mesh() const {
    return particles && particles->total_mass() >= universe.box_mass() / 2;
  }
  bool by_network() const { return settings.centres == Settings::Centres::network; }
  bool has_mesh_gravity() const { return settings.gravity == Settings::Gravity::pm; }
  // Whether the network's host haloes are those that full gravity would have made.
  bool has_estimates() const { return has_mesh_gravity() && by_network(); }
  Epoch epoch() const;
  // Of a halo, by MinMass and MinParticles.
  double least_mass() const;
  // Compares the particles' mass with the box's, for a method that weighs them.
  void check_total_mass() const;
  // Collective. The dark matter at its initial sites, numbered as the settings say.
  Lattice initial_lattice() const;
};

}  // namespace halofly
