// The mesh and the particles of one step, of which a host code may pass either or both.
#pragma once

#include <optional>

#include "input/host_structs.hpp"
#include "input/mesh_probe.hpp"
#include "input/particle_view.hpp"

namespace halofly {

class HostInput {
 public:
  // Checks the descriptions, in part by the round.
  HostInput(Round &round, const halofly_mesh *mesh, std::span<const halofly_particles> arrays,
            const Universe &universe, const Units &units)
      : universe_(universe), particles_(arrays, universe, units), has_particles_(!arrays.empty()) {
    const double has_mesh[] = {double(mesh != nullptr)};
    round.require_same(
        has_mesh,
        "only some ranks passed a mesh; a rank that holds no cells passes one with a count of 0");
    round.any(has_particles_);
    round.then([this] {
      if (mesh_ || has_particles_) return;
      throw Error(HALOFLY_ERROR_ARGUMENT, "the step has no input; pass a mesh, particles or both");
    });
    particles_.agree_on_fields(round);
    if (mesh) mesh_.emplace(round, read_mesh(mesh), universe.shape, units);
  }

  void check_values(Round &round, ThreadPool &threads) {
    if (mesh_ && !mesh_->is_partial()) {
      probe_.emplace(*mesh_, universe_, threads.size());
      particles_.check_values(round, threads, [this](auto &batch, const auto &range, int thread) {
        probe_->sample(particles_, batch, range, thread);
      });
      probe_->compare(round);
    } else {
      particles_.check_values(round, threads);
    }
    if (mesh_) mesh_->weigh(round, threads);
  }

  // Once the first round has run. Null if the host code passed none.
  const MeshView *mesh() const { return mesh_ ? &*mesh_ : nullptr; }
  const ParticleView *particles() const { return has_particles_ ? &particles_ : nullptr; }
  const MeshProbe *probe() const { return probe_ ? &*probe_ : nullptr; }

 private:
  const Universe &universe_;
  std::optional<MeshProbe> probe_;
  std::optional<MeshView> mesh_;
  ParticleView particles_;
  bool has_particles_;
};

}  // namespace halofly
