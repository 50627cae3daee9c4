#include "history/particle_directory.hpp"

#include <bit>

#include "history/id_map.hpp"
#include "parallel/lookup.hpp"

namespace halofly {
namespace {

// Codes may number each type from 1, or give the halves of a split particle the same ID.
constexpr int kMostCopies = 16;

// The requests at a home rank, by ID. Most particles are not asked for, so a small filter of bits
// spares them the table.
class RequestTable {
 public:
  static constexpr int64_t kNone = -1;

  explicit RequestTable(const std::vector<IdRequest> &requests)
      : next_(requests.size(), kNone),
        filter_(std::bit_ceil(requests.size() + 64) * kBitsPerRequest / 64),
        shift_(std::countl_zero(64 * filter_.size()) + 1) {
    firsts_.reserve(requests.size());
    for (size_t r = 0; r < requests.size(); ++r) {
      const uint64_t bit = bit_of(requests[r].id);
      filter_[bit / 64] |= uint64_t(1) << bit % 64;
      int64_t &first = firsts_.try_emplace(requests[r].id, kNone).first.value();
      const bool leads = first == kNone || requests[r].priority >= requests[first].priority;
      next_[r] = std::exchange(leads ? first : next_[first], int64_t(r));
    }
  }

  // A request for an ID that has the highest priority, and then the others.
  int64_t first(uint64_t id) const {
    if (const uint64_t bit = bit_of(id); !(filter_[bit / 64] >> bit % 64 & 1)) return kNone;
    const auto entry = firsts_.find(id);
    return entry == firsts_.end() ? kNone : entry->second;
  }
  int64_t next(int64_t request) const { return next_[request]; }

 private:
  static constexpr size_t kBitsPerRequest = 16;

  uint64_t bit_of(uint64_t id) const { return (id ^ id >> 32) * kGoldenRatio >> shift_; }

  IdMap<int64_t> firsts_;
  std::vector<int64_t> next_;
  std::vector<uint64_t> filter_;
  int shift_;
};

}  // namespace

ParticleDirectory::ParticleDirectory(Team team, const ParticleView &particles,
                                     const Position &shift)
    : team_(team), particles_(particles), shift_(shift) {
  std::vector<uint64_t> own = particles.all_ids(team.threads);
  if (team.ranks.size() == 1) {
    ids_[0] = std::move(own);
    return;
  }
  for (size_t i = 0, earlier_copies = 0; i < own.size(); ++i) {
    // All copies of one ID could flood its rank.
    earlier_copies = i > 0 && own[i - 1] == own[i] ? earlier_copies + 1 : 0;
    if (own[i] == kNoId || earlier_copies > kMostCopies) continue;
    const int home = home_rank(own[i], team.ranks);
    ids_[home].push_back(own[i]);
    indices_[home].push_back(int64_t(i));
  }
  ids_ = team.ranks.exchange(std::move(ids_));
}

Parcels<ParticleDirectory::Order> ParticleDirectory::match(Parcels<IdRequest> posted) const {
  const auto requests = team_.ranks.exchange_joined(std::move(posted));
  const RequestTable table(requests);
  struct Hit {
    int64_t place, request;
  };
  std::map<int, std::vector<Hit>> hits;  // By holder.
  std::vector<int32_t> copies(requests.size());
  for (const auto &[holder, ids] : ids_) {
    Lists<Hit> runs(ids.size() / kItemsPerTask + 1);
    team_.threads.for_ranges(ids.size(), kItemsPerTask, [&](int64_t first, int64_t end, int) {
      for (int64_t place = first; place < end; ++place) {
        const int64_t request = table.first(ids[place]);
        if (request != table.kNone) runs[first / kItemsPerTask].push_back({place, request});
      }
    });
    for (const Hit &hit : hits[holder] = joined(std::move(runs))) {
      copies[hit.request] = std::min(copies[hit.request] + 1, kMostCopies + 1);
    }
  }
  Parcels<Order> orders;
  for (const auto &[r, of_holder] : hits) {
    for (const auto &[place, first] : of_holder) {
      if (copies[first] > kMostCopies) continue;
      for (int64_t request = first; request != table.kNone; request = table.next(request)) {
        if (copies[first] > 1 || requests[request].priority == requests[first].priority)
          orders[r].push_back({place, requests[request].to});
      }
    }
  }
  return team_.ranks.exchange(std::move(orders));
}

template <class Fetched, class Complete>
Lists<Fetched> ParticleDirectory::deliver(Parcels<Order> orders, size_t list_count,
                                          Complete complete) const {
  Communicator &ranks = team_.ranks;
  Lists<Fetched> lists(list_count);
  Parcels<Entry<Fetched>> leaving;
  for (const auto &[home, of_home] : orders) {
    const auto sent = indices_.of(home);
    std::vector<int64_t> indices;
    for (const Order &order : of_home) {
      indices.push_back(ranks.size() == 1 ? order.place : sent[order.place]);
    }
    std::vector<Particle> loaded(indices.size());
    particles_.load_particles(indices, loaded.data());
    for (size_t i = 0; i < loaded.size(); ++i) {
      for (int axis = 0; axis < 3; ++axis) loaded[i].position[axis] -= shift_[axis];
      const Fetched fetched =
          complete(Neighbour{loaded[i], {uint64_t(ranks.rank()), uint64_t(indices[i])}});
      const ListAddress to = of_home[i].to;
      if (to.rank == ranks.rank()) {
        lists[to.list].push_back(fetched);
      } else {
        leaving[to.rank].push_back({to.list, fetched});
      }
    }
  }
  for (const auto &[sender, parcel] : ranks.exchange(std::move(leaving))) {
    for (const auto &[list, fetched] : parcel) lists[list].push_back(fetched);
  }
  return lists;
}

Lists<Neighbour> ParticleDirectory::fetch(Parcels<IdRequest> requests, size_t list_count) const {
  return deliver<Neighbour>(match(std::move(requests)), list_count, std::identity());
}

Lists<ParticleDirectory::InHalo> ParticleDirectory::fetch(
    Parcels<IdRequest> requests, size_t list_count, const std::vector<int64_t> &membership) const {
  return deliver<InHalo>(match(std::move(requests)), list_count, [&](const Neighbour &particle) {
    return InHalo{particle, membership[particle.origin.index]};
  });
}

}  // namespace halofly
