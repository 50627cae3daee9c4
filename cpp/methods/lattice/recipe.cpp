// The grouping of Maiti et al. (2026), which benchmarks run as a baseline: each linked group of
// marked particles is a halo at its centre of mass, and strays join the nearest one.
#include "measure/all_matter.hpp"
#include "measure/members.hpp"
#include "measure/subhalo.hpp"
#include "methods/lattice/method.hpp"
#include "profile/unbinding.hpp"
#include "properties/measurand.hpp"
#include "properties/table.hpp"
#include "spatial/grids.hpp"

namespace halofly {
namespace {

// Particles of smaller groups join a halo from up to this many spacings beyond its edge.
constexpr double kStrayReach = 2;

double mass_of(const std::vector<Neighbour> &particles) {
  double mass = 0;
  for (const Neighbour &particle : particles) mass += particle.mass;
  return forget_round_off(mass);
}

// Collective. `stray_reach` is in ticks.
HaloList groups_as_haloes(Team team, const ParticleView &particles, const Universe &universe,
                          std::vector<GroupBatch> batches, double least_mass, double stray_reach,
                          const Epoch &epoch) {
  struct Centre {
    Position position;
    double reach;
    int rank;
    size_t halo;
  };
  std::vector<Centre> centres;
  Lists<Neighbour> held;
  std::vector<Neighbour> strays;
  for (auto &[anchor, members] : joined(std::move(batches))) {
    const double mass = mass_of(members);
    if (mass * (1 + 1e-4) < least_mass) {
      strays.insert(strays.end(), members.begin(), members.end());
      continue;
    }
    const double reach = sphere_radius(mass, epoch.mean200) / epoch.length_per_tick + stray_reach;
    centres.push_back({mean_position(members, anchor), std::min(reach, 0.499 * kTicksPerBox),
                       team.ranks.rank(), held.size()});
    held.push_back(std::move(members));
  }

  struct Joining {
    Neighbour particle;
    size_t halo;
  };
  Parcels<Joining> joining;
  const auto index = index_for_points(team, halo_grid(universe), centres, strays);
  for (const Neighbour &stray : strays) {
    const Centre *nearest = nullptr;
    double least = HUGE_VAL;
    index.for_spheres_at(stray.position, [&](const Centre &centre, double distance) {
      if (distance > least || (distance == least && centre.position > nearest->position)) return;
      nearest = &centre;
      least = distance;
    });
    if (nearest) joining[nearest->rank].push_back({stray, nearest->halo});
  }
  for (const auto &[particle, halo] : team.ranks.exchange_joined(std::move(joining))) {
    held[halo].push_back(particle);
  }

  HaloList list{std::vector<Halo>(held.size()), std::vector<Members>(held.size())};
  team.threads.for_each(held.size(), [&](int64_t h, int) {
    Halo &halo = list.haloes[h];
    halo.position = centres[h].position;
    Profile profile = sorted_profile(held[h], halo.position, 0, epoch);
    profile.set_potentials(HUGE_VAL);
    const Edge edge = profile.whole();
    halo.mass = mass_of(held[h]);
    halo.radius = sphere_radius(halo.mass, epoch.mean200);
    halo.score = 1;
    Measurand object(profile, edge, halo.radius);
    measure_properties(object, kOfBoth, Reads::kVelocities, halo);
    list.members[h] = list_members(profile, edge, halo.radius);
  });
  complete_all_matter(team, list.haloes, particles, universe, epoch);
  return list;
}

}  // namespace

HaloList group_by_mask(const Step &step, const Metadata &metadata, const MarkedParticles &marked) {
  const double least_member = metadata.number("least_member");
  auto batches = link_members(step, metadata, marked.lattice_side, 1,
                              [&](int64_t index) { return marked.member[index] > least_member; });
  return groups_as_haloes(step.team, *step.particles, step.universe, std::move(batches),
                          step.least_mass(), kStrayReach / marked.lattice_side * kTicksPerBox,
                          step.epoch());
}

}  // namespace halofly
