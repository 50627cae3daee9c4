#include "methods/haloes/haloes.hpp"

#include "measure/host_haloes.hpp"

namespace halofly {
namespace {

void check_total_mass(const Step &step) {
  const double ratio = step.particles->total_mass() / step.universe.box_mass();
  if (std::fabs(ratio - 1) < 0.05) return;
  step.log.warn("mass", "the particles hold ", ratio,
                " times the mass that omega_matter gives the ",
                "box; check the units, and that every type of particle is there");
}

}  // namespace

Found find_haloes(const Step &step, const MeshFinder &mesh_finder) {
  Found result;
  const bool by_network = step.settings.word("Centres") == "network";
  if (step.particles) check_total_mass(step);
  HaloList list{mesh_finder.find(step, {step.measures(), by_network}), {}};
  if (step.measures()) {
    list = measure_hosts(step.team, list.haloes, *step.particles, step.universe, step.scale_factor,
                         step.least_mass());
    step.timings.lap("measure");
  }
  const int64_t audit_every = step.settings.integer("AuditEvery");
  if (by_network && audit_every > 0 && (step.number + 1) % audit_every == 0) {
    result.audit = audit(step, mesh_finder, list.haloes, step.number);
    step.timings.lap("audit");
  }
  result.haloes = settled_haloes(step, std::move(list), step.measures());
  return result;
}

}  // namespace halofly
