#include "methods/lattice/lattice.hpp"

#include <utility>

#include "catalogue/field_table.hpp"
#include "measure/host_haloes.hpp"
#include "methods/lattice/member_groups.hpp"
#include "nn/dense_tiles.hpp"

namespace halofly {
namespace {

constexpr double kSpacingsPerBatch = 32;
// Smaller groups of marked particles, as a share of the least halo, are not measured.
constexpr double kCandidateMass = 0.25;
// In spacings.
constexpr double kStrayReach = 2;

}  // namespace

Lattice lattice_of(const Step &step) {
  Numbering numbering;
  if (const int64_t first = step.settings.integer("FirstId"); first >= 0)
    numbering.first_id = first;
  if (const auto &order = step.settings.word("AxisOrder"); order != "auto")
    numbering.axis_order = order;
  return place_on_lattice(step.team, *step.particles, numbering);
}

std::vector<Field> take_lattice_channels(const Step &step, Lattice &lattice) {
  const Universe &universe = step.universe;
  // A halo of so many particles has the same speeds in this unit at any time.
  const double speed = universe.hubble_flow(step.scale_factor) *
                       std::sqrt(universe.matter_share(step.scale_factor)) * universe.box_size /
                       lattice.slabs.side();
  std::vector<Field> channels;
  for (Field &along : lattice.displacement) channels.push_back(std::move(along));
  for (Field &along : lattice.velocity) {
    for (float &value : along) value = float(std::clamp(value / speed, -1e6, 1e6));
    channels.push_back(std::move(along));
  }
  return channels;
}

Found find_on_lattice(const Step &step, const Model &model) {
  if (!step.particles || !step.particles->has_velocities()) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "the method lattice needs the particles, with their ",
                "velocities; pass them, or use the method haloes");
  }
  const Team team = step.team;
  const Metadata &metadata = model.metadata();
  const Epoch epoch(step.universe, step.scale_factor);
  Lattice lattice = lattice_of(step);
  model.warn_outside_training(step);
  step.timings.lap("lattice");
  const auto [site_member, site_core] =
      mark_dense(team, model.network(), lattice.slabs, take_lattice_channels(step, lattice));
  const auto member = values_at_particles(team.ranks, lattice, site_member, step.particles->size());
  const auto core = values_at_particles(team.ranks, lattice, site_core, step.particles->size());
  step.timings.lap("network");

  const bool by_mask = metadata.word("grouping") == "mask";  // The paper's recipe.
  const double least_member = metadata.number("least_member");
  const float least_core = by_mask ? 1 : float(metadata.number("least_core"));
  auto marked = select_particles(team, *step.particles, [&](int, int64_t index) {
    return member[index] > least_member || core[index] > least_core;
  });
  for (Neighbour &particle : marked) {
    if (!by_mask) particle.mass = core[particle.origin.index];
  }
  const double side = double(lattice.slabs.side());
  const double least_size = by_mask ? 1 : kCandidateMass * step.least_mass() / epoch.particle_mass;
  auto batches = gather_linked_groups(team, std::move(marked), metadata.number("link") / side,
                                      int64_t(std::min(least_size, 1e18)),
                                      int64_t(side / kSpacingsPerBatch + 1.5));
  step.timings.lap("linked groups");

  HaloList list;
  if (by_mask) {
    list = groups_as_haloes(team, std::move(batches), step.least_mass(),
                            kStrayReach / side * kTicksPerBox, epoch);
  } else {
    const double core_link = metadata.number("core_link") / side;
    Parcels<Halo> candidates(batches.size());
    team.threads.for_each(batches.size(), [&](int64_t b, int) {
      candidates[b] = candidates_in(std::exchange(batches[b], {}), least_core, core_link, epoch);
    });
    list = measure_hosts(team, Communicator::joined(std::move(candidates)), *step.particles,
                         step.universe, step.scale_factor, step.least_mass());
  }
  step.timings.lap("measure");

  Found found;
  found.haloes = settled_haloes(step, std::move(list), true);
  if (step.settings.is_on("SiteMask")) {
    found.sites.emplace(team.ranks, "Sites", lattice.slabs.planes());
    add_field(*found.sites, "SiteProbability", "", lattice.slabs, site_member);
  }
  return found;
}

}  // namespace halofly
