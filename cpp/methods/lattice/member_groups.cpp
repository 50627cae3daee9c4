#include "methods/lattice/member_groups.hpp"

#include <map>
#include <numeric>

#include "grouping/particle_fof.hpp"
#include "measure/properties.hpp"
#include "measure/unbinding.hpp"
#include "parallel/sphere_index.hpp"

namespace halofly {
namespace {

constexpr size_t kLeastClump = 2;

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

Halo candidate_from(std::vector<Neighbour> clump, const Position &anchor, double members,
                    const Epoch &epoch) {
  Halo halo;
  halo.mass = members * epoch.particle_mass;
  halo.radius = sphere_radius(halo.mass, epoch.mean200);
  for (Neighbour &particle : clump) {
    halo.score = std::max<double>(halo.score, particle.mass);
    particle.mass *= float(epoch.particle_mass);
  }
  const Position mean = mean_position(clump, anchor);
  halo.position = refine_centre({0, {std::move(clump)}}, mean, halo.radius, epoch);
  return halo;
}

double mass_of(const std::vector<Neighbour> &particles) {
  double mass = 0;
  for (const Neighbour &particle : particles) mass += particle.mass;
  return forget_round_off(mass);
}

}  // namespace

std::vector<Halo> candidates_in(const GroupBatch &batch, float least_core, double core_link,
                                const Epoch &epoch) {
  std::vector<Position> positions;
  for (const LinkedGroup &group : batch) {
    for (const Neighbour &particle : group.particles) {
      if (particle.mass > least_core) positions.push_back(particle.position);
    }
  }
  std::vector<uint64_t> keys(positions.size());
  std::iota(keys.begin(), keys.end(), 0);
  Communicator alone(HALOFLY_NO_MPI);
  ThreadPool this_thread(1);
  const auto labels = link_particles({alone, this_thread}, positions, keys, core_link);

  std::vector<Halo> candidates;
  auto label = labels.begin();
  for (const auto &[anchor, particles] : batch) {
    std::map<uint64_t, std::vector<Neighbour>> clumps;
    for (const Neighbour &particle : particles) {
      if (particle.mass > least_core) clumps[*label++].push_back(particle);
    }
    std::erase_if(clumps, [](const auto &clump) { return clump.second.size() < kLeastClump; });
    if (clumps.empty()) clumps[0] = particles;
    size_t in_clumps = 0;
    for (const auto &[key, clump] : clumps) in_clumps += clump.size();
    for (auto &[key, clump] : clumps) {
      const double members = double(particles.size()) * clump.size() / in_clumps;
      candidates.push_back(candidate_from(std::move(clump), anchor, members, epoch));
    }
  }
  return candidates;
}

HaloList groups_as_haloes(Team team, std::vector<GroupBatch> batches, double least_mass,
                          double stray_reach, const Epoch &epoch) {
  struct Centre {
    Position position;
    double reach;
    int rank;
    size_t halo;
  };
  std::vector<Centre> centres;
  std::vector<OwnedBin<Neighbour>> held;
  std::vector<Neighbour> strays;
  for (auto &[anchor, particles] : Communicator::joined(std::move(batches))) {
    const double mass = mass_of(particles);
    if (mass * (1 + 1e-4) < least_mass) {
      strays.insert(strays.end(), particles.begin(), particles.end());
      continue;
    }
    const double reach = sphere_radius(mass, epoch.mean200) / epoch.length_per_tick + stray_reach;
    centres.push_back({mean_position(particles, anchor), std::min(reach, 0.499 * kTicksPerBox),
                       team.ranks.rank(), held.size()});
    held.push_back({0, {std::move(particles)}});
  }

  struct Joining {
    Neighbour particle;
    size_t halo;
  };
  Parcels<Joining> joining(team.ranks.size());
  const auto index = index_for_points(team, centres, strays);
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
    held[halo].parts[0].push_back(particle);
  }

  HaloList list{std::vector<Halo>(held.size()), std::vector<Members>(held.size())};
  team.threads.for_each(held.size(), [&](int64_t h, int) {
    Halo &halo = list.haloes[h];
    halo.position = centres[h].position;
    auto orbits = sort_by_radius(held[h], halo.position, kTicksPerBox, epoch);
    set_potentials(orbits, epoch);
    halo.mass = mass_of(held[h].parts[0]);
    halo.radius = sphere_radius(halo.mass, epoch.mean200);
    halo.length = int64_t(orbits.size());
    halo.score = 1;
    measure_properties(orbits, orbits.size(), epoch, halo);
    list.members[h] = list_members(orbits, halo);
  });
  return list;
}

}  // namespace halofly
