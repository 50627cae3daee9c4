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
// If a whole core has gone, so many of the next members are tried in its place.
constexpr int64_t kMostStandIns = 16 * kCoreSize;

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

// The tracers of the first IDs that are still there, in order. Of several with one ID, it is the
// one that is nearest to the track's last place, and for an orphan the dark one.
std::vector<InHalo> first_tracers(std::span<const uint64_t> ids, std::vector<InHalo> fetched,
                                  const Position *last, const Epoch &epoch) {
  std::erase_if(fetched, [](const InHalo &one) { return one.type == kGas; });
  std::ranges::sort(fetched, {}, &InHalo::id);
  const auto doubt = [&](const InHalo &one) {
    return std::tuple(last ? epoch.shape.squared_distance(one.position, *last) : 0,
                      one.type != kDarkMatter, one.position, one.velocity);
  };
  std::vector<InHalo> tracers;
  for (const uint64_t id : ids) {
    const auto copies = std::ranges::equal_range(fetched, id, {}, &InHalo::id);
    if (!copies.empty() && tracers.size() < kCoreSize)
      tracers.push_back(*std::ranges::min_element(copies, {}, doubt));
  }
  return tracers;
}

Core summarise(std::vector<InHalo> particles, const Epoch &epoch) {
  if (particles.empty()) return {};
  // Black holes merge.
  const InHalo anchor = *std::ranges::min_element(
      particles, {}, [](const InHalo &one) { return one.type == kBlackHoles; });
  Core core{.size = int64_t(particles.size()),
            .halo_row = commonest_halo(particles),
            .anchor = {anchor.id, anchor.position, anchor.velocity}};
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
  const size_t listed = past.subhaloes.size();
  std::vector<Core> cores(listed + past.orphans.size());
  const auto locate = [&](const Lists<uint64_t> &ids) {
    Parcels<IdRequest> requests;
    for (size_t l = 0; l < ids.size(); ++l) {
      for (const uint64_t id : ids[l])
        directory.post(requests, {id, {team.ranks.rank(), int32_t(l)}});
    }
    auto lists = directory.fetch(std::move(requests), ids.size(), membership);
    team.threads.for_ranges(lists.size(), 64, [&](size_t first, size_t end, int) {
      for (size_t l = first; l < end; ++l) {
        if (ids[l].empty()) continue;
        const Position *last = l < listed ? &past.subhaloes[l].position : nullptr;
        cores[l] = summarise(first_tracers(ids[l], std::move(lists[l]), last, epoch), epoch);
      }
    });
  };
  const auto members = [&](size_t s, int64_t first, int64_t end) {
    std::vector<uint64_t> ids(end - first);
    for (int64_t i = first; i < end; ++i) ids[i - first] = past.sources[s][i];
    return ids;
  };
  Lists<uint64_t> ids;
  for (size_t s = 0; s < listed; ++s) ids.push_back(members(s, 0, past.subhaloes[s].core_size));
  for (const Orphan &orphan : past.orphans) ids.push_back({orphan.most_bound_id});
  locate(ids);

  ids.assign(listed, {});
  bool has_any = false;
  for (size_t s = 0; s < listed; ++s) {
    const Followed &track = past.subhaloes[s];
    if (cores[s].size > 0 || track.core_size == 0) continue;
    ids[s] = members(s, track.core_size, std::min(track.bound_count, kMostStandIns));
    has_any = true;
  }
  if (team.ranks.any(has_any)) locate(ids);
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
