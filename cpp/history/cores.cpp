#include "history/cores.hpp"

#include <tuple>

#include "spatial/grids.hpp"
#include "support/median.hpp"

namespace halofly {
namespace {

using InHalo = ParticleDirectory::InHalo;

// A core belongs to a host halo that has at least this share of it.
constexpr double kLeastShare = 0.25;
// Two cores are one if their distance in units of a core's radius, plus their relative speed in
// units of its dispersion, is less than this (Han et al. 2018).
constexpr double kSunk = 2;

int64_t commonest_halo(std::vector<InHalo> &particles) {
  std::ranges::sort(particles, {}, [](const InHalo &one) { return std::pair(one.row, one.id); });
  int64_t row = -1, most = 0;
  for (auto run = particles.begin(); run != particles.end();) {
    const auto end = std::ranges::upper_bound(particles, run->row, {}, &InHalo::row);
    if (run->row >= 0 && end - run > most) std::tie(row, most) = std::pair(run->row, end - run);
    run = end;
  }
  return most >= kLeastShare * particles.size() ? row : -1;
}

Core summarise(std::vector<InHalo> particles, const Epoch &epoch) {
  if (particles.empty()) return {};
  Core core{.size = int64_t(particles.size()), .halo_row = commonest_halo(particles)};
  std::vector<float> values(particles.size());
  const auto median_of = [&](auto value_of) {
    std::ranges::transform(particles, values.begin(), value_of);
    return median(values);
  };
  const Position &origin = particles[0].position;
  for (int axis = 0; axis < 3; ++axis) {
    const float offset = median_of([&](const InHalo &one) {
      return float(epoch.shape.separation(one.position, origin)[axis]);
    });
    core.position[axis] = origin[axis] + uint32_t(int64_t(epoch.shape.along(axis, offset)));
    core.velocity[axis] = median_of([&](const InHalo &one) { return one.velocity[axis]; });
  }
  const double radius = std::sqrt(median_of([&](const InHalo &one) {
    return float(epoch.shape.squared_distance(one.position, core.position));
  }));
  core.radius = std::max(radius, epoch.least_radius() / epoch.length_per_tick);
  core.dispersion = std::sqrt(median_of([&](const InHalo &one) {
    const auto &[x, y, z] = core.velocity;
    return float(squared({one.velocity[0] - x, one.velocity[1] - y, one.velocity[2] - z}));
  }));
  return core;
}

struct Target {
  Position position;
  double reach;
  Core core;
  double peak_mass;
  Sink sink;

  auto rank() const { return std::pair(peak_mass, -sink.track_id); }
};

// By the measure of either core, but not far outside the target's.
bool coincide(const Core &core, const Core &target, double distance) {
  const auto &[x, y, z] = target.velocity;
  const double speed =
      std::sqrt(squared({core.velocity[0] - x, core.velocity[1] - y, core.velocity[2] - z}));
  const auto is_within = [&](const Core &one) {
    return speed <= (kSunk - distance / one.radius) * one.dispersion &&
           distance < kSunk * one.radius;
  };
  return is_within(core) || is_within(target);
}

// Collective. Each subhalo's heaviest target among those that are not `excluded`.
std::vector<Sink> heaviest_targets(Team team, const Universe &universe,
                                   const std::vector<Target> &all,
                                   const std::vector<Sink> &excluded) {
  std::vector<Target> targets;
  for (size_t s = 0; s < all.size(); ++s) {
    if (all[s].core.size > 0 && excluded[s].track_id < 0) targets.push_back(all[s]);
  }
  const auto index = index_for_points(team, halo_grid(universe), targets, all);
  std::vector<Sink> sinks(all.size());
  for (size_t s = 0; s < all.size(); ++s) {
    if (all[s].core.size == 0) continue;
    auto heaviest = all[s].rank();
    index.for_spheres_at(all[s].position, [&](const Target &target, double distance) {
      if (target.rank() <= heaviest || !coincide(all[s].core, target.core, std::sqrt(distance)))
        return;
      heaviest = target.rank();
      sinks[s] = target.sink;
    });
  }
  return sinks;
}

}  // namespace

Cores locate_cores(Team team, const ParticleDirectory &directory, const Following &past,
                   const std::vector<int64_t> &membership, const Epoch &epoch) {
  Parcels<IdRequest> requests;
  ListAddress to{team.ranks.rank(), 0};
  for (size_t s = 0; s < past.subhaloes.size(); ++s, ++to.list) {
    for (int64_t i = 0; i < past.subhaloes[s].core_size; ++i) {
      directory.post(requests, {past.sources[s][i], to});
    }
  }
  for (const Orphan &orphan : past.orphans) {
    directory.post(requests, {orphan.most_bound_id, to});
    ++to.list;
  }
  auto lists = directory.fetch(std::move(requests), to.list, membership);
  std::vector<Core> cores(lists.size());
  team.threads.for_ranges(lists.size(), 64, [&](int64_t first, int64_t end, int) {
    for (int64_t l = first; l < end; ++l) cores[l] = summarise(std::move(lists[l]), epoch);
  });
  const auto first_orphan = cores.begin() + past.subhaloes.size();
  return {{cores.begin(), first_orphan}, {first_orphan, cores.end()}};
}

std::vector<Sink> find_sinks(Team team, const Universe &universe,
                             const std::vector<Followed> &subhaloes,
                             const std::vector<Core> &cores) {
  constexpr double kReachInRadii = 2 * kSunk;
  std::vector<Target> all;
  for (size_t s = 0; s < cores.size(); ++s) {
    all.push_back({cores[s].position,
                   std::min(kReachInRadii * cores[s].radius, kWidestRadius * kTicksPerBox),
                   cores[s],
                   std::max(subhaloes[s].life.peak_mass, subhaloes[s].mass),
                   {subhaloes[s].id, {team.ranks.rank(), int32_t(s)}}});
  }
  const auto sinking = heaviest_targets(team, universe, all, std::vector<Sink>(all.size()));
  const bool has_any =
      std::ranges::any_of(sinking, [](const Sink &one) { return one.track_id >= 0; });
  return team.ranks.any(has_any) ? heaviest_targets(team, universe, all, sinking) : sinking;
}

}  // namespace halofly
