#include "methods/haloes/method.hpp"

#include "methods/haloes/audit.hpp"
#include "methods/haloes/estimates.hpp"
#include "methods/haloes/velocities.hpp"

namespace halofly {
namespace {

constexpr const char *kName = "haloes";

// Measured on clustered boxes at z = 0, with a margin. Memory follows the particles and not the
// cells, since only cells that hold half a particle's mass are kept.
constexpr double kBytesPerThread = 40e6;
constexpr double kMeshBytesPerParticle = 24;
constexpr double kDepositBytesPerParticle = 32;
constexpr double kMeasureBytesPerParticle = 130;

void record_complete_mass(const Step &step, double mass, Found &found) {
  found.attributes.push_back({"Header", "CompleteMass", mass});
  found.remark =
      text("complete from ", std::round(mass / step.universe.particle_mass()), " particles");
}

// A mesh over a part of the box is searched as a periodic box of its own.
Step within_partial_mesh(Step step) {
  const MeshView &mesh = *step.mesh;
  Universe &universe = step.universe;
  universe.zoom = {universe.particle_mass()};
  universe.box_size = mesh.size() * mesh.cell_size();
  for (int axis = 0; axis < 3; ++axis) {
    universe.shape.sides[axis] = double(mesh.shape()[axis]) / mesh.size();
  }
  return step;
}

void place_in_box(const Step &step, std::vector<Halo> &haloes) {
  const MeshView &mesh = *step.mesh;
  for (Halo &halo : haloes) {
    for (int axis = 0; axis < 3; ++axis) {
      const double cells = halo.position[axis] / kTicksPerBox * mesh.shape()[axis];
      halo.position[axis] =
          to_ticks((mesh.corner(axis) + cells * mesh.cell_size()) / step.universe.side(axis));
    }
  }
}

bool has_partial_mesh(const Step &step) { return step.mesh && step.mesh->is_partial(); }

}  // namespace

HaloesMethod::HaloesMethod(Communicator &ranks, const Settings &settings)
    : HaloesMethod(ranks, requested_model(settings, kName)) {}

HaloesMethod HaloesMethod::for_host_haloes(Communicator &ranks, const Settings &settings) {
  return {ranks, ModelRequest{kName, settings.host_model, "HostModel", settings.precision,
                              settings.device}};
}

Found HaloesMethod::run(const Step &outer) const {
  const Step step = has_partial_mesh(outer) ? within_partial_mesh(outer) : outer;
  Found found;
  found.attributes = mesh_attributes(step);
  if (step.particles) step.check_total_mass();
  HaloList list = mesh_finder_.find_and_measure(step, mesh_finder_.tile(step), step.by_network());
  if (step.by_network()) record_complete_mass(step, mesh_finder_.complete_mass(step), found);
  const int64_t audit_every = step.settings.audit_every;
  if (step.by_network() && step.is_written && audit_every > 0 &&
      (step.number + 1) % audit_every == 0) {
    const Agreement agreement = audit(step, mesh_finder_, list.haloes, step.number);
    found.attributes.push_back({"Header", "AuditHaloes", agreement.classical});
    found.attributes.push_back({"Header", "AuditCompleteness", agreement.completeness()});
    found.attributes.push_back({"Header", "AuditPurity", agreement.purity()});
    step.timings.lap("audit");
  }
  if (velocity_source(step) == VelocitySource::kMesh) add_velocities(step, list.haloes);
  if (has_partial_mesh(outer)) place_in_box(outer, list.haloes);
  if (velocity_source(step) == VelocitySource::kParticles) add_velocities(outer, list.haloes);
  if (step.has_estimates()) {
    found.attributes.push_back({"Header", "EstimatedColumns", estimated_columns(step)});
  }
  found.haloes = settled_haloes(outer, std::move(list), step.measures());
  // Before any halo exists, there is nothing that the model could get wrong.
  if (step.by_network() && found.haloes.list.rows.total > 0) {
    mesh_finder_.warn_outside_training(step);
  }
  return found;
}

void HaloesMethod::add_columns(const Step &step, const std::vector<Halo> &haloes,
                               Table &table) const {
  if (velocity_source(step) != VelocitySource::kNone) {
    table.add("GroupVel", "km/s", haloes, &Halo::velocity);
    table.columns.back().description = "Mean peculiar velocity of the matter near the centre.";
  }
  if (step.has_estimates()) add_estimates(step, haloes, table);
}

double HaloesMethod::memory(const StepSize &size) const {
  const bool measures = size.own_particles > 0 && !size.settings.mesh_only;
  // The deposit is freed before the measuring begins.
  const double per_particle = std::max(measures ? kMeasureBytesPerParticle : 0,
                                       size.mesh_size == 0 ? kDepositBytesPerParticle : 0);
  return size.with_overheads(
      kMeshBytesPerParticle * size.even_share() + per_particle * size.particles_held(),
      kBytesPerThread);
}

void HaloesMethod::check_size(const Step &step) const {
  check_resolution(has_partial_mesh(step) ? within_partial_mesh(step) : step,
                   searched_mesh_size(step));
  Method::check_size(step);
}

std::vector<Attribute> mesh_attributes(const Step &step) {
  return {{"Halofly", "Mesh", searched_mesh_size(step)},
          {"Halofly", "MeshSource", searches_host_mesh(step) ? "host" : "halofly"}};
}

MethodInfo haloes_method() {
  return {.name = kName,
          .summary = "Haloes from the density mesh, measured by their particles if there are any.",
          .model_kind = kName,
          .takes_mesh_only = true,
          .has_peaks_control = true,
          .can_be_followed = true,
          .takes_any_box = true,
          .searches_mesh = true,
          .load = construct<HaloesMethod>};
}

}  // namespace halofly
