// The smallest method, as a pattern for new ones: each rank's heaviest particle is a halo.
// Its test copies this folder into cpp/methods/, and adds one line to the registry.
#include "methods/method.hpp"

#include "gather/linked_groups.hpp"

namespace halofly {
namespace {

class ToyMethod final : public Method {
 public:
  ToyMethod(Communicator &, const Settings &) {}

  Found run(const Step &step) const override {
    const auto particles = select_particles(step.team, *step.particles,
                                            [](const Particle &, int64_t) { return true; });
    HaloList list;
    if (!particles.empty()) {
      const Neighbour heaviest = std::ranges::max(particles, {}, &Neighbour::mass);
      Halo &halo = list.haloes.emplace_back();
      halo.position = heaviest.position;
      halo.mass = heaviest.mass;
      halo.length = 1;
    }
    Found found;
    found.haloes = settled_haloes(step, std::move(list), false);
    return found;
  }

  double memory(const StepSize &size) const override {
    return double(sizeof(Neighbour) * size.own_particles);
  }

  void add_columns(const Step &step, const std::vector<Halo> &haloes, Table &table) const override {
    table.add("GroupBoxShare", "", haloes,
              [&](const Halo &halo) { return halo.mass / step.universe.box_mass(); });
  }
};

}  // namespace

MethodInfo toy_method() {
  return {.name = "toy",
          .summary = "The heaviest particle of each rank.",
          .needs = {.particles = true},
          .load = construct<ToyMethod>};
}

}  // namespace halofly
