#include "history/cores.hpp"

#include <tuple>

#include "support/median.hpp"

namespace halofly {
namespace {

struct InHalo : Neighbour {
  Place halo;
};

// A core belongs to a host halo that has at least this share of it.
constexpr double kLeastShare = 0.25;
// If a whole core has gone, so many of the other members are tried in its place.
constexpr size_t kMostStandIns = 16 * kCoreSize;

Place commonest_halo(std::vector<InHalo> &particles) {
  const auto row_of = [](const InHalo &one) { return one.halo.row; };
  std::ranges::sort(particles, {},
                    [&](const InHalo &one) { return std::pair(row_of(one), one.id); });
  Place halo;
  int64_t most = 0;
  for (auto run = particles.begin(); run != particles.end();) {
    const auto end = std::ranges::upper_bound(particles, run->halo.row, {}, row_of);
    if (run->halo.row >= 0 && end - run > most) halo = run->halo, most = end - run;
    run = end;
  }
  return most >= kLeastShare * particles.size() ? halo : Place();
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
            .halo = commonest_halo(particles),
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

// Three rounds. Fills those of `cores` for which there are IDs. The first are the subhaloes'.
Stage<> locate(Round &round, const FollowedStep &step, Directory &directory, const Following &past,
               Lists<uint64_t> ids, Cores &cores) {
  const Communicator &ranks = round.ranks();
  Parcels<Directory::Request> requests;
  for (size_t l = 0; l < ids.size(); ++l) {
    for (const uint64_t id : ids[l])
      requests[home_rank(id, ranks)].push_back({id, {ranks.rank(), int32_t(l)}});
  }
  auto orders = co_await directory.order(round, std::move(requests));
  const auto with_halo = [&](const Neighbour &particle) {
    return InHalo{particle, directory.place_of(particle.origin.index)};
  };
  auto lists = co_await deliver<InHalo>(round, step.particles, step.shift, std::move(orders),
                                        ids.size(), with_halo);
  const size_t listed = past.subhaloes.size();
  step.threads.for_ranges(lists.size(), 64, [&](size_t first, size_t end, int) {
    for (size_t l = first; l < end; ++l) {
      if (ids[l].empty()) continue;
      const Position *last = l < listed ? &past.subhaloes[l].position : nullptr;
      (last ? cores.subhaloes[l] : cores.orphans[l - listed]) =
          summarise(first_tracers(ids[l], std::move(lists[l]), last, step.epoch), step.epoch);
    }
  });
  co_return {};
}

bool is_lost(const Following &past, const Cores &cores, size_t s) {
  return cores.subhaloes[s].size == 0 && !past.sources[s].ids(Source::kCore).empty();
}

}  // namespace

Stage<Cores> locate_cores(Round &round, const FollowedStep &step, Directory &directory,
                          const Following &past) {
  Cores cores{std::vector<Core>(past.subhaloes.size()), std::vector<Core>(past.orphans.size())};
  Lists<uint64_t> ids;
  for (const Source &source : past.sources) {
    const auto core = source.ids(Source::kCore);
    ids.emplace_back(core.begin(), core.end());
  }
  for (const Orphan &orphan : past.orphans) ids.emplace_back(1, orphan.most_bound_id);
  co_await locate(round, step, directory, past, std::move(ids), cores);
  co_return cores;
}

bool has_lost_cores(const Following &past, const Cores &cores) {
  return std::ranges::any_of(std::views::iota(size_t(0), past.subhaloes.size()),
                             [&](size_t s) { return is_lost(past, cores, s); });
}

Stage<> locate_stand_ins(Round &round, const FollowedStep &step, Directory &directory,
                         const Following &past, Cores &cores) {
  Lists<uint64_t> ids(past.subhaloes.size());
  for (size_t s = 0; s < ids.size(); ++s) {
    if (!is_lost(past, cores, s)) continue;
    const auto members = past.sources[s].members();
    ids[s].resize(std::min(members.size(), kMostStandIns));
    std::ranges::partial_sort_copy(members, ids[s], {}, hash64, hash64);
  }
  return locate(round, step, directory, past, std::move(ids), cores);
}

}  // namespace halofly
