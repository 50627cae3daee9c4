#include "history/delivery.hpp"

#include <ranges>

#include "parallel/lookup.hpp"

namespace halofly {
namespace {

// Calls `take(to, particle)` for each order.
template <class Fetched, class Take>
void load(const ParticleView &particles, const Position &shift, int rank,
          std::span<const Directory::Order> orders, Take take) {
  constexpr size_t kAtOnce = 64;
  std::vector<int64_t> indices(orders.size());
  std::ranges::transform(orders, indices.begin(), &Directory::Order::index);
  const auto batch_at = [&](size_t first) {
    first = std::min(first, indices.size());
    return std::span(indices).subspan(first, std::min(kAtOnce, indices.size() - first));
  };
  Particle loaded[kAtOnce];
  for (size_t first = 0; first < orders.size(); first += kAtOnce) {
    particles.prefetch(batch_at(first + kAtOnce));
    particles.load_particles(batch_at(first), loaded);
    for (size_t i = 0; i < batch_at(first).size(); ++i) {
      const Directory::Order &order = orders[first + i];
      for (int axis = 0; axis < 3; ++axis) loaded[i].position[axis] -= shift[axis];
      const Neighbour particle{loaded[i], {uint64_t(rank), uint64_t(order.index)}};
      take(order.to, Fetched(InHalo{particle, order.halo}));
    }
  }
}

}  // namespace

template <class Fetched>
Stage<Delivered<Fetched>> deliver(Round &round, const ParticleView &particles, Position shift,
                                  std::vector<Directory::Order> orders, size_t list_count) {
  const int rank = round.ranks().rank();
  const auto for_others = std::ranges::partition(
      orders, [&](const Directory::Order &one) { return one.to.rank == rank; });
  Parcels<Entry<Fetched>> parcels;
  load<Fetched>(particles, shift, rank, for_others, [&](ListAddress to, const Fetched &one) {
    parcels[to.rank].push_back({to.list, one});
  });
  orders.resize(orders.size() - for_others.size());
  round.exchange(parcels);
  co_await round;

  // A counting sort, into which this rank's own particles are loaded directly.
  Delivered<Fetched> lists;
  std::vector<size_t> &starts = lists.starts;
  starts.resize(list_count + 2);
  for (const Directory::Order &order : orders) ++starts[order.to.list + 2];
  for (const auto &one : parcels | std::views::values | std::views::join) ++starts[one.key + 2];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  lists.particles.resize(starts.back());
  for (const auto &one : parcels | std::views::values | std::views::join)
    lists.particles[starts[one.key + 1]++] = one.value;
  load<Fetched>(particles, shift, rank, orders, [&](ListAddress to, const Fetched &one) {
    lists.particles[starts[to.list + 1]++] = one;
  });
  co_return lists;
}

template Stage<Delivered<Neighbour>> deliver(Round &, const ParticleView &, Position,
                                             std::vector<Directory::Order>, size_t);
template Stage<Delivered<InHalo>> deliver(Round &, const ParticleView &, Position,
                                          std::vector<Directory::Order>, size_t);

}  // namespace halofly
