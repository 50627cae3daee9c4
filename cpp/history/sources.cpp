#include "history/sources.hpp"

#include <bit>

#include "spatial/grids.hpp"

namespace halofly {
namespace {

// A satellite gathers baryons out to this share of the way to its central, but no farther than the
// radius that it would have as a host halo, and at least to this many radii of its core.
constexpr double kGatheringShare = 0.5, kLeastGatheringRadii = 3;

// A particle in two sources goes to the track of which it was a member, and else to the lighter.
uint64_t priority_of(const Followed &track, bool is_member) {
  const uint64_t lightness = ~std::bit_cast<uint32_t>(float(track.mass)) >> 1;
  return uint64_t(is_member) << 63 | lightness << 32 | uint32_t(track.id);
}

struct Catchment {
  Position position;  // In the host code's frame.
  double reach;
  int64_t track_id;
  ListAddress to;
};
using Catchments = SphereIndex<Catchment>;

Catchment catchment_of(const FollowedStep &step, const Followed &track, const Core &core,
                       double clearance, ListAddress to) {
  const double own = sphere_radius(track.mass, step.epoch.mean200) / step.epoch.length_per_tick;
  const double reach =
      std::min(own, std::max(kGatheringShare * clearance, kLeastGatheringRadii * core.radius));
  Catchment catchment{core.position, std::min(reach, kWidestRadius * kTicksPerBox), track.id, to};
  for (int axis = 0; axis < 3; ++axis) catchment.position[axis] += step.shift[axis];
  return catchment;
}

// Calls `visit(position, index, thread)`.
template <class Visit>
void for_baryons(const FollowedStep &step, Visit visit) {
  step.particles.for_batches(step.threads, [&](const ParticleView::Batch &batch, int thread) {
    int8_t types[ParticleView::Batch::kSize];
    float masses[ParticleView::Batch::kSize];
    step.particles.load_types(batch, types);
    const Zoom &zoom = step.epoch.zoom;  // Its boundary may be of any type.
    if (zoom) step.particles.load_masses(batch, masses);
    for (int i = 0; i < batch.count; ++i) {
      if (is_dark(types[i]) || (zoom && zoom.is_heavy(types[i], masses[i]))) continue;
      visit(batch.positions[i], step.particles.index(batch.array, batch.rows[i]), thread);
    }
  });
}

// Two rounds. Those of all ranks that may hold one of this rank's baryons.
Stage<std::vector<Catchments::Placed>> catchments_here(Round &round, const FollowedStep &step,
                                                       const std::vector<Catchment> &own) {
  const RegionGrid grid = halo_grid(step.universe);
  Lists<uint64_t> met(step.threads.size());
  for_baryons(step, [&](const Position &at, int64_t, int thread) {
    const uint64_t region = grid.region(at);
    if (met[thread].empty() || met[thread].back() != region) met[thread].push_back(region);
  });
  std::unordered_set<uint64_t> regions;
  for (const auto &of_thread : met) regions.insert(of_thread.begin(), of_thread.end());
  return spheres_in_regions(round, Catchments::placed(grid, own), std::move(regions));
}

// Each baryon that no order names goes to the catchment in which it lies deepest.
void order_free_baryons(const FollowedStep &step, const std::vector<Catchments::Placed> &placed,
                        std::vector<Directory::Order> &orders) {
  std::vector<bool> is_named(step.particles.size());
  for (const Directory::Order &order : orders) is_named[order.index] = true;
  std::erase_if(orders, [](const Directory::Order &order) { return order.to.list < 0; });
  const Catchments catchments(step.threads, halo_grid(step.universe), placed);
  Lists<Directory::Order> more(step.threads.size());
  for_baryons(step, [&](const Position &at, int64_t index, int thread) {
    if (is_named[index]) return;
    std::pair<double, int64_t> deepest = {HUGE_VAL, 0};
    ListAddress to;
    catchments.for_spheres_at(at, [&](const Catchment &one, double distance) {
      const std::pair depth(distance / (one.reach * one.reach), one.track_id);
      if (depth < deepest) deepest = depth, to = one.to;
    });
    if (to.list >= 0) more[thread].push_back({index, to});
  });
  for (const auto &some : more) orders.insert(orders.end(), some.begin(), some.end());
}

}  // namespace

Stage<Delivered<Neighbour>> fetch_sources(Round &round, const FollowedStep &step,
                                          const Directory &directory, const PastTracks &past,
                                          const Centrals &centrals,
                                          const std::vector<Inheritance> &inherited) {
  const Communicator &ranks = round.ranks();
  const Sources &sources = past.tracks.sources;
  const auto is_wanted = [&](size_t s) {
    return !centrals.roles[s].is_at_centre && past.cores.subhaloes[s].size > 0;
  };
  std::vector<int64_t> sizes;
  for (size_t s = 0; s < sources.size(); ++s)
    sizes.push_back(inherited[s].sunk_candidates + is_wanted(s) * sources[s].candidate_count());
  if (step.check_satellites) step.check_satellites(std::move(sizes));

  Parcels<Directory::Request> requests;
  const auto ask = [&](auto ids, ListAddress to, uint64_t priority) {
    for (const uint64_t id : ids) requests[home_rank(id, ranks)].push_back({id, to, priority});
  };
  std::vector<Catchment> catchments;
  for (size_t s = 0; s < sources.size(); ++s) {
    if (!is_wanted(s)) {
      // These go to no list, and are only named.
      if (step.has_stellar()) ask(sources[s].ids(Source::kStellarMembers), {}, 0);
      continue;
    }
    const bool has_sunk = past.sinks[s].track_id >= 0;
    const ListAddress to = has_sunk ? past.sinks[s].place : ListAddress{ranks.rank(), int32_t(s)};
    const Followed &track = past.tracks.subhaloes[s];
    ask(sources[s].members(), to, priority_of(track, true));
    ask(sources[s].ids(Source::kReserve), to, priority_of(track, false));
    if (const Centrals::Role &role = centrals.roles[s]; !has_sunk && !role.is_central)
      catchments.push_back(catchment_of(step, track, past.cores.subhaloes[s], role.clearance, to));
  }

  auto ordering = started(directory.order(round, std::move(requests)));
  std::vector<Catchments::Placed> placed;
  if (step.has_baryons()) placed = co_await catchments_here(round, step, catchments);
  auto orders = co_await ordering;
  if (step.has_baryons()) order_free_baryons(step, placed, orders);
  co_return co_await deliver<Neighbour>(round, step.particles, step.shift, std::move(orders),
                                        sources.size());
}

}  // namespace halofly
