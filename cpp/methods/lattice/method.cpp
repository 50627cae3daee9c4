#include "methods/lattice/method.hpp"

#include <utility>

#include "catalogue/field_table.hpp"
#include "methods/lattice/crowding.hpp"
#include "methods/whole_objects.hpp"
#include "nn/dense_tiles.hpp"

namespace halofly {
namespace {

constexpr const char *kName = "lattice";
// Groups are dealt to ranks and threads in cubes of this many particle spacings a side.
constexpr double kSpacingsPerBatch = 32;
constexpr WholeCost kSearchCost = {"a batch of linked groups", 130, 130, 200};
// What stays resident of the network's tiles. Measured, with a margin.
constexpr double kKeptBytesPerThread = 60e6;

class LatticeMethod final : public Method {
 public:
  LatticeMethod(Communicator &ranks, const Settings &settings)
      : model_(ranks, requested_dense_model(settings, kName)),
        group_(model_.metadata().word("grouping") == "mask" ? group_by_mask : group_by_cores) {}

  Found run(const Step &step) const override {
    Communicator &ranks = step.team.ranks;
    step.check_total_mass();
    Lattice lattice = step.initial_lattice();
    step.timings.lap("lattice");
    auto channels =
        take_lattice_channels(step, lattice, model_.metadata().says("sees", "crowding"));
    step.timings.lap("channels");
    const auto [site_member, site_core] =
        mark_dense(step.team, model_.network(), lattice.slabs, std::exchange(channels, {}));
    const MarkedParticles marked{
        values_at_particles(ranks, lattice, site_member, step.particles->size()),
        values_at_particles(ranks, lattice, site_core, step.particles->size()),
        double(lattice.slabs.side())};
    step.timings.lap("network");
    HaloList list = group_(step, model_.metadata(), marked);
    if (ranks.any(!list.haloes.empty())) model_.warn_outside_training(step);
    step.timings.lap("measure");

    Found found;
    found.haloes = settled_haloes(step, std::move(list), true);
    if (step.settings.site_mask) {
      Table &sites = found.fields.emplace_back(ranks, "Sites", lattice.slabs.planes());
      add_field(sites, "SiteProbability", "", lattice.slabs, site_member);
    }
    return found;
  }

  double memory(const StepSize &size) const override { return dense_network_memory(size); }
  const Model *model() const override { return &model_; }

 private:
  Model model_;
  LatticeGrouping group_;
};

}  // namespace

std::vector<Field> take_lattice_channels(const Step &step, Lattice &lattice, bool sees_crowding) {
  if (sees_crowding) {
    lattice.velocity = {};
    return crowding_at_sites(step.team, lattice.slabs, std::move(lattice.displacement));
  }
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

std::vector<GroupBatch> link_members(const Step &step, const Metadata &metadata,
                                     double lattice_side, double least_size,
                                     const std::function<bool(int64_t)> &is_member) {
  auto members = select_particles(step.team, *step.particles, [&](const Particle &, int64_t index) {
    return is_member(index);
  });
  const char *fix = "use the default method, whose haloes ranks can share";
  const double kept = kKeptBytesPerThread * step.team.threads.size();
  WholeObjectCap linking(step, kLinkingCost, fix, kept), searching(step, kSearchCost, fix, kept);
  auto batches = gather_linked_groups(
      step.team, step.universe, std::move(members), metadata.number("link") / lattice_side,
      int64_t(std::min(least_size, 1e18)), int64_t(lattice_side / kSpacingsPerBatch + 1.5),
      {linking.on_arrival(), searching.on_arrival()});
  step.timings.lap("linked groups");
  return batches;
}

// Summed in integers, so that order does not matter.
Position mean_position(const std::vector<Neighbour> &particles, const Position &near) {
  Position mean = near;
  for (int axis = 0; axis < 3; ++axis) {
    int64_t sum = 0;
    for (const Neighbour &one : particles) sum += int32_t(one.position[axis] - near[axis]);
    mean[axis] += uint32_t(sum / int64_t(particles.size()));
  }
  return mean;
}

MethodInfo lattice_method() {
  return {
      .name = kName,
      .summary = "Haloes from each particle's displacement and velocity on the initial lattice.",
      .model_kind = kName,
      .needs = {.particles = true, .velocities = true},
      .load = construct<LatticeMethod>};
}

}  // namespace halofly
