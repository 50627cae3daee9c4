// The one directory of particle IDs, which tells where the particles that tracks remember are now.
//
// Once in a step, each particle's ID goes to its home rank, and there to one of many buckets that
// fit in the cache. Questions go to the same rank. Few IDs are asked for, and hardly any is
// repeated, so a bucket's are first run through a filter of bits, and only those that pass enter a
// hash table. Hosts deal their particles out afresh at every step, so no rank could guess better.
//
// Plain tracks remember only cores, and ask only which halo has them. Their directory lists the
// members, with their haloes. That of a followed step lists all particles, with their addresses,
// and passes each question on to the rank that holds the particle.
#pragma once

#include "gather/neighbourhood.hpp"
#include "measure/halo_list.hpp"
#include "parallel/stage.hpp"
#include "support/selection.hpp"

namespace halofly {

// In place of a row, for an ID that several members have.
inline constexpr int64_t kRepeated = -2;

// A place in the lists of some rank.
struct ListAddress {
  int32_t rank = 0, list = -1;
  auto operator<=>(const ListAddress &) const = default;
};

class Directory {
 public:
  // Both can be asked from the same round on. The members that count are the tracers, and perhaps
  // the gas. `holdings` and `particles` must outlive it.
  Directory(Round &round, ThreadPool &threads, const Holdings &holdings, bool with_gas);
  Directory(Round &round, ThreadPool &threads, const Holdings &holdings, bool with_gas,
            const ParticleView &particles);
  Directory(const Directory &) = delete;

  // All but the ID is for the asker.
  struct Question {
    uint64_t id;
    int64_t track;     // On the asking rank, or -1.
    int64_t row : 63;  // In the previous catalogue, or -1.
    bool is_core : 1;
  };
  struct Answer : Question {
    int asker;
    Place place;
  };
  struct Answers {
    std::vector<Answer> of_members;  // They may be on any rank.
    int64_t unique_count;            // This rank's share of the members whose ID no other has.
  };
  // One round, or two if it lists all particles. Each question goes to its ID's home rank.
  Stage<Answers> find_members(Round &round, Parcels<Question> questions);

  struct Request {
    uint64_t id;
    ListAddress to;
    uint64_t priority = 0;  // Of several requests for one ID, those of the highest are served.
  };
  struct Order {
    int64_t index;  // Of one of this rank's particles.
    ListAddress to;
  };
  // Two rounds, and it must list all particles. An ID that a few particles have gives them all, to
  // every list that asks, and one that many have gives none. No list gets a particle twice.
  Stage<std::vector<Order>> order(Round &round, Parcels<Request> requests);
  // The halo of which one of this rank's particles is a member.
  Place place_of(int64_t index) const {
    return parts_[index] == 0 ? Place() : holdings_.places[(parts_[index] >> 1) - 1];
  }

 private:
  struct Record {
    uint64_t id;
    uint64_t word;  // From the top: whether it counts as a member, a row or an index, and a rank.
  };
  using Buckets = std::vector<Scratch<Record>>;
  class Entering;
  struct Copies;

  template <class Enter>
  void enter(Round &round, size_t count, Enter enter_share);
  size_t bucket_of(uint64_t id) const;
  Copies find(std::span<const uint64_t> wanted, bool counts_unique);
  std::vector<Record> sift(size_t bucket, std::span<const Record> wanted, bool counts_unique,
                           int64_t &member_count) const;

  ThreadPool &threads_;
  const Holdings &holdings_;
  bool lists_all_ = false;
  // For each particle, twice the number of its part from 1, and 1 more if it counts as a member.
  std::vector<uint32_t> parts_;
  size_t bucket_count_ = 1;
  // For each share of the work.
  std::vector<Buckets> buckets_;
  std::vector<Parcels<Record>> parcels_;
};

// One round. Sends each ordered particle to its list, of which this rank has `list_count`, as
// `complete` makes it. `shift` is taken off the positions. The lists are in no particular order.
template <class Fetched, class Complete>
Stage<Lists<Fetched>> deliver(Round &round, const ParticleView &particles, Position shift,
                              std::vector<Directory::Order> orders, size_t list_count,
                              Complete complete) {
  struct Leaving {
    int64_t list;
    Fetched fetched;
  };
  const int rank = round.ranks().rank();
  Lists<Fetched> lists(list_count);
  std::vector<size_t> sizes(list_count);
  for (const auto &[index, to] : orders) {
    if (to.rank == rank) ++sizes[to.list];
  }
  for (size_t l = 0; l < list_count; ++l) lists[l].reserve(sizes[l]);
  Parcels<Leaving> leaving;
  constexpr size_t kAtOnce = 128;
  std::vector<int64_t> indices(orders.size());
  std::ranges::transform(orders, indices.begin(), &Directory::Order::index);
  const auto batch_at = [&](size_t first) {
    first = std::min(first, indices.size());
    return std::span(indices).subspan(first, std::min(kAtOnce, indices.size() - first));
  };
  std::vector<Particle> loaded(kAtOnce);
  for (size_t first = 0; first < orders.size(); first += kAtOnce) {
    particles.prefetch(batch_at(first + kAtOnce));
    particles.load_particles(batch_at(first), loaded.data());
    for (size_t i = 0; i < batch_at(first).size(); ++i) {
      const auto [index, to] = orders[first + i];
      for (int axis = 0; axis < 3; ++axis) loaded[i].position[axis] -= shift[axis];
      const Fetched fetched = complete(Neighbour{loaded[i], {uint64_t(rank), uint64_t(index)}});
      to.rank == rank ? lists[to.list].push_back(fetched)
                      : leaving[to.rank].push_back({to.list, fetched});
    }
  }
  round.exchange(leaving);
  co_await round;
  for (const auto &[sender, parcel] : leaving) {
    for (const Leaving &one : parcel) lists[one.list].push_back(one.fetched);
  }
  co_return lists;
}

}  // namespace halofly
