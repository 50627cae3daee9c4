#include "history/cores.hpp"

#include <tuple>

#include "history/delivery.hpp"
#include "support/median.hpp"

namespace halofly {
namespace {

// A core belongs to a host halo that has at least this share of it.
constexpr double kLeastShare = 0.25;
// If a whole core has gone, so many of the other members are tried in its place.
constexpr size_t kMostStandIns = 16 * kCoreSize;

using Tracers = std::span<const InHalo>;

// The IDs of many cores, one after the other.
struct CoreIds {
  std::vector<uint64_t> ids;
  std::vector<size_t> starts = {0};

  void add(const auto &core) {
    std::ranges::copy(core, std::back_inserter(ids));
    starts.push_back(ids.size());
  }
};

// The lowest row wins a tie.
Place commonest_halo(Tracers particles) {
  Place halo;
  size_t most = 0;
  for (size_t i = 0; i < particles.size() && 2 * most <= particles.size(); ++i) {
    const Place &own = particles[i].halo;
    const size_t count =
        std::ranges::count(particles, own.row, [](const InHalo &one) { return one.halo.row; });
    if (own.row >= 0 && std::pair(count, -own.row) > std::pair(most, -halo.row))
      halo = own, most = count;
  }
  return most >= kLeastShare * particles.size() ? halo : Place();
}

// Of several with one ID, it is the one that is nearest to the track's last place, and for an
// orphan the dark one.
const InHalo *tracer_among(Tracers copies, const Position *last, const Epoch &epoch) {
  const auto doubt = [&](const InHalo &one) {
    return std::tuple(one.type == kGas,
                      last ? epoch.shape.squared_distance(one.position, *last) : 0,
                      one.type != kDarkMatter, one.position, one.velocity);
  };
  const auto best = std::ranges::min_element(copies, {}, doubt);
  return best == copies.end() || best->type == kGas ? nullptr : &*best;
}

Core summarise(Tracers particles, const Epoch &epoch) {
  // Black holes merge.
  const InHalo anchor = *std::ranges::min_element(
      particles, {}, [](const InHalo &one) { return one.type == kBlackHoles; });
  Core core{.size = int64_t(particles.size()),
            .halo = commonest_halo(particles),
            .anchor = {anchor.id, anchor.position, anchor.velocity}};
  float room[kCoreSize];
  const std::span values(room, particles.size());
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
Stage<> locate(Round &round, const FollowedStep &step, const Directory &directory,
               const Following &past, CoreIds wanted, Cores &cores) {
  const Communicator &ranks = round.ranks();
  Parcels<Directory::Request> requests;
  for (int32_t list = 0; const uint64_t id : wanted.ids)
    requests[home_rank(id, ranks)].push_back({id, {ranks.rank(), list++}});
  auto orders = co_await directory.order(round, std::move(requests));
  const auto copies = co_await deliver<InHalo>(round, step.particles, step.shift, std::move(orders),
                                               wanted.ids.size());
  const size_t listed = past.subhaloes.size();
  step.threads.for_ranges(wanted.starts.size() - 1, 64, [&](size_t first, size_t end, int) {
    std::vector<InHalo> tracers;
    for (size_t c = first; c < end; ++c) {
      const Position *last = c < listed ? &past.subhaloes[c].position : nullptr;
      tracers.clear();
      for (size_t i = wanted.starts[c]; i < wanted.starts[c + 1] && tracers.size() < kCoreSize;
           ++i) {
        if (const InHalo *tracer = tracer_among(copies[i], last, step.epoch))
          tracers.push_back(*tracer);
      }
      if (tracers.empty()) continue;
      (last ? cores.subhaloes[c] : cores.orphans[c - listed]) = summarise(tracers, step.epoch);
    }
  });
  co_return {};
}

bool is_lost(const Following &past, const Cores &cores, size_t s) {
  return cores.subhaloes[s].size == 0 && !past.sources[s].ids(Source::kCore).empty();
}

}  // namespace

Stage<Cores> locate_cores(Round &round, const FollowedStep &step, const Directory &directory,
                          const Following &past) {
  Cores cores{std::vector<Core>(past.subhaloes.size()), std::vector<Core>(past.orphans.size())};
  CoreIds ids;
  for (size_t s = 0; s < past.sources.size(); ++s) ids.add(past.sources[s].ids(Source::kCore));
  for (const Orphan &orphan : past.orphans) ids.add(std::views::single(orphan.most_bound_id));
  co_await locate(round, step, directory, past, std::move(ids), cores);
  co_return cores;
}

bool has_lost_cores(const Following &past, const Cores &cores) {
  return std::ranges::any_of(std::views::iota(size_t(0), past.subhaloes.size()),
                             [&](size_t s) { return is_lost(past, cores, s); });
}

Stage<> locate_stand_ins(Round &round, const FollowedStep &step, const Directory &directory,
                         const Following &past, Cores &cores) {
  CoreIds ids;
  for (size_t s = 0; s < past.sources.size(); ++s) {
    const auto members = past.sources[s].members();
    std::vector<uint64_t> sample(is_lost(past, cores, s) ? std::min(members.size(), kMostStandIns)
                                                         : 0);
    std::ranges::partial_sort_copy(members, sample, {}, hash64, hash64);
    ids.add(sample);
  }
  return locate(round, step, directory, past, std::move(ids), cores);
}

}  // namespace halofly
