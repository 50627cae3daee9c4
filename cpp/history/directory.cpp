#include "history/directory.hpp"

#include <tsl/robin_map.h>

#include <atomic>

#include "support/lanes.hpp"

namespace halofly {
namespace {

constexpr int kMostShares = 64;
constexpr size_t kIdsPerTask = 1 << 14;
// Codes may number each type from 1, or give the halves of a split particle the same ID.
constexpr size_t kMostCopies = 16;
constexpr int kRankBits = 24;

uint64_t packed(const Place &place) { return uint64_t(place.row) << kRankBits | place.rank; }
Place unpacked(uint64_t word) {
  return {int64_t(word) >> kRankBits, int32_t(word & ((1 << kRankBits) - 1))};
}

// A Bloom filter with three bits of one word for each ID. About 1% of other IDs pass it.
class IdFilter {
 public:
  explicit IdFilter(size_t count)
      : words_(std::bit_ceil(count / 2 + 2)), shift_(32 - std::countr_zero(words_.size())) {}

  // Flags those that it may hold.
  HALOFLY_VECTORISED void test(std::span<const uint64_t> ids, uint8_t *__restrict flags) const {
    // Hashing is done in lanes, but few CPUs gain by loading the words so.
    constexpr size_t kAtOnce = 256;
    const std::span words = words_;
    uint32_t places[kAtOnce], bits[kAtOnce];
    for (size_t first = 0; first < ids.size(); first += kAtOnce) {
      const size_t count = std::min(kAtOnce, ids.size() - first);
#pragma omp simd
      for (size_t i = 0; i < count; ++i) {
        const uint32_t hash = hash_of(ids[first + i]);
        places[i] = hash >> shift_, bits[i] = bits_of(hash);
      }
      for (size_t i = 0; i < count; ++i) flags[first + i] = (~words[places[i]] & bits[i]) == 0;
    }
  }
  // Returns whether it may have held it before.
  bool add(uint64_t id, bool is_shared) {
    const uint32_t hash = hash_of(id), bits = bits_of(hash);
    uint32_t &word = words_[hash >> shift_];
    const uint32_t before = is_shared
                                ? std::atomic_ref(word).fetch_or(bits, std::memory_order_relaxed)
                                : std::exchange(word, word | bits);
    return (before & bits) == bits;
  }

 private:
  // In 32 bits, which vector instructions multiply. IDs came to this rank by another hash.
  static uint32_t hash_of(uint64_t id) {
    const uint32_t mixed = (uint32_t(id) + uint32_t(id >> 32) * 0x85ebca6bu) * 0x9e3779b1u;
    return (mixed ^ mixed >> 15) * 0xc2b2ae35u;
  }
  static uint32_t bits_of(uint32_t hash) {
    hash *= 0x27d4eb2fu;
    return 1u << (hash >> 27) | 1u << (hash >> 22 & 31) | 1u << (hash >> 17 & 31);
  }

  std::vector<uint32_t> words_;
  int shift_;
};

struct TableHash {
  size_t operator()(uint64_t id) const { return hash64(~id); }
};

template <class T>
void reserve_evenly(Parcels<T> &parcels, size_t count, const Communicator &ranks) {
  const size_t each = count / ranks.size();
  for (int rank = 0; rank < ranks.size() && each > 64; ++rank) parcels[rank].reserve(each * 9 / 8);
}

}  // namespace

// Fills a register, a batch at a time.
class Directory::Entering {
 public:
  Entering(const Communicator &ranks, size_t expected, bool has_places, bool has_indices)
      : ranks_(ranks), has_places_(has_places), has_indices_(has_indices) {
    reserve_evenly(register_.ids, expected, ranks);
    reserve_evenly(register_.places, expected * has_places, ranks);
    reserve_evenly(register_.indices, expected * has_indices, ranks);
  }

  // All copies of one ID could flood its rank, and many are of no use, so it may be refused.
  bool add(uint64_t id, int64_t index, uint64_t place = 0) {
    copies_ = id == std::exchange(last_, id) ? copies_ + 1 : 0;
    if (copies_ > kMostCopies || id == kNoId) return false;
    ids_[size_] = id, indices_[size_] = index, places_[size_] = place;
    if (++size_ == kBatch) flush();
    return true;
  }

  Register finish() && {
    flush();
    return std::move(register_);
  }

 private:
  static constexpr uint32_t kBatch = 512;

  void flush() {
    const size_t size = std::exchange(size_, 0);
    int homes[kBatch];
    for (size_t i = 0; i < size && ranks_.size() > 1; ++i) homes[i] = home_rank(ids_[i], ranks_);
    const auto post = [&](auto &parcels, const auto *values) {
      if (ranks_.size() == 1)
        return void(parcels[0].insert(parcels[0].end(), values, values + size));
      for (size_t i = 0; i < size; ++i) parcels[homes[i]].push_back(values[i]);
    };
    post(register_.ids, ids_);
    if (has_places_) post(register_.places, places_);
    if (has_indices_) post(register_.indices, indices_);
  }

  const Communicator &ranks_;
  bool has_places_, has_indices_;
  Register register_;
  uint64_t ids_[kBatch], places_[kBatch], last_ = kNoId;
  int64_t indices_[kBatch];
  uint32_t size_ = 0, copies_ = 0;
};

Directory::Directory(Round &round, ThreadPool &threads, const Holdings &holdings, bool with_gas,
                     const ParticleView *particles)
    : threads_(threads),
      shares_(std::min(threads.size(), kMostShares)),
      registers_(particles ? 2 * shares_ : shares_) {
  const Communicator &ranks = round.ranks();
  size_t count = 0;
  for (const auto &part : holdings.parts) count += part.size();
  const size_t all = particles ? particles->size() : 0;
  std::vector<uint8_t> is_entered(all);
  threads.for_each(shares_, [&](size_t share, int) {
    Entering entering(ranks, count / shares_, true, particles != nullptr);
    // Each share takes its piece of every part, so that one giant halo is shared too.
    for (size_t p = 0; p < holdings.parts.size(); ++p) {
      const auto &part = holdings.parts[p];
      const uint64_t place = packed(holdings.places[p]);
      for (size_t m = part.size() * share / shares_, end = part.size() * (share + 1) / shares_;
           m < end; ++m) {
        const Member &member = part[m];
        look_ahead(member);
        if (member.type == kGas && !with_gas) continue;
        if (entering.add(member.id, member.origin.index, place) && particles)
          is_entered[member.origin.index] = true;
      }
    }
    registers_[share] = std::move(entering).finish();
  });
  threads.for_each(registers_.size() - shares_, [&](size_t share, int) {
    Entering entering(ranks, (all - count) / shares_, false, true);
    FlagList others;
    uint64_t ids[ParticleView::Batch::kSize];
    for (size_t first = all * share / shares_, end = all * (share + 1) / shares_; first < end;
         first += std::size(ids)) {
      const int size = int(std::min(std::size(ids), end - first));
      particles->load_ids(first, std::span(ids, size));
      std::transform(&is_entered[first], &is_entered[first] + size, others.flags(size),
                     std::logical_not());
      for (const int i : others.places()) entering.add(ids[i], first + i);
    }
    registers_[shares_ + share] = std::move(entering).finish();
  });
  for (Register &one : registers_) round.exchange(one.ids);
  for (size_t share = 0; share < shares_; ++share) round.exchange(registers_[share].places);
}

// The entries of each wanted ID.
struct Directory::Copies {
  struct Hit {
    uint64_t entry : 48;  // Among those of its register and holder.
    uint64_t which : 16;  // The register.
    int32_t holder;
    uint32_t wanted;  // The first that wants its ID.
  };
  struct Wanted {
    uint32_t first;  // The first of those that want the same ID, which alone has the count.
    uint16_t hit_count = 0;
    bool is_contested = false;
  };

  std::vector<Wanted> wanted;
  std::vector<Hit> hits;
};

// Calls `visit(register, holder, first, ids, thread)` for all of their IDs, a few at a time.
template <class Visit>
void Directory::for_ranges(std::span<const Register> registers, Visit visit) const {
  struct Range {
    size_t which;
    int holder;
    size_t first;
    std::span<const uint64_t> ids;
  };
  std::vector<Range> ranges;
  for (size_t r = 0; r < registers.size(); ++r) {
    for (const auto &[holder, ids] : registers[r].ids) {
      for (size_t first = 0; first < ids.size(); first += kIdsPerTask)
        ranges.push_back(
            {r, holder, first, {&ids[first], std::min(kIdsPerTask, ids.size() - first)}});
    }
  }
  threads_.for_each(ranges.size(), [&](size_t r, int thread) {
    visit(ranges[r].which, ranges[r].holder, ranges[r].first, ranges[r].ids, thread);
  });
}

auto Directory::find(std::span<const uint64_t> wanted, std::span<const Register> registers) const
    -> Copies {
  Copies copies{std::vector<Copies::Wanted>(wanted.size()), {}};
  if (wanted.empty()) return copies;
  IdFilter filter(wanted.size());
  tsl::robin_map<uint64_t, uint32_t, TableHash> firsts;
  firsts.reserve(wanted.size());
  for (uint32_t w = 0; w < wanted.size(); ++w) {
    filter.add(wanted[w], false);
    const auto [entry, is_first] = firsts.try_emplace(wanted[w], w);
    copies.wanted[w].first = entry->second;
    if (!is_first) copies.wanted[entry->second].is_contested = true;
  }
  Lists<Copies::Hit> hits(threads_.size());
  std::vector<FlagList> passing(hits.size());
  for (auto &some : hits) some.reserve(wanted.size() / hits.size());
  for_ranges(registers, [&](size_t which, int holder, size_t first, auto ids, int thread) {
    filter.test(ids, passing[thread].flags(int(ids.size())));
    for (const size_t i : passing[thread].places()) {
      if (const auto entry = firsts.find(ids[i]); entry != firsts.end())
        hits[thread].push_back({first + i, which, holder, entry->second});
    }
  });
  copies.hits = joined(std::move(hits));
  for (const Copies::Hit &hit : copies.hits) {
    uint16_t &count = copies.wanted[hit.wanted].hit_count;
    count += count <= kMostCopies;
  }
  return copies;
}

// All IDs that several members have, and a few others.
std::vector<uint64_t> Directory::suspected_repeats(size_t member_count) const {
  IdFilter seen(member_count);
  Lists<uint64_t> suspects(threads_.size());
  for_ranges(of_members(),
             [&, is_shared = threads_.size() > 1](size_t, int, size_t, auto ids, int thread) {
               for (const uint64_t id : ids) {
                 if (seen.add(id, is_shared)) suspects[thread].push_back(id);
               }
             });
  return joined(std::move(suspects));
}

auto Directory::find_members(std::vector<uint64_t> wanted) const -> Answer {
  Answer answer{std::vector<Place>(wanted.size())};
  for (const Register &one : of_members()) {
    for (const auto &[holder, ids] : one.ids) answer.unique_count += ids.size();
  }
  std::ranges::copy(suspected_repeats(answer.unique_count), std::back_inserter(wanted));
  const Copies copies = find(wanted, of_members());
  for (const Copies::Hit &hit : copies.hits) {
    const bool is_repeated = copies.wanted[hit.wanted].hit_count > 1;
    answer.unique_count -= is_repeated;
    if (hit.wanted >= answer.places.size()) continue;
    answer.places[hit.wanted] =
        is_repeated ? Place{kRepeated}
                    : unpacked(registers_[hit.which].places.of(hit.holder)[hit.entry]);
  }
  for (size_t w = 0; w < answer.places.size(); ++w)
    answer.places[w] = answer.places[copies.wanted[w].first];
  return answer;
}

auto Directory::order(Round &round, Parcels<Request> posted) const -> Stage<std::vector<Order>> {
  round.exchange(posted);
  co_await round;
  struct Notice {
    uint64_t entry : 48, which : 16;
    ListAddress to;
    uint64_t place;
  };
  Parcels<Notice> notices;
  {
    const std::vector<Request> requests = joined(std::move(posted));
    std::vector<uint64_t> ids(requests.size());
    std::ranges::transform(requests, ids.begin(), &Request::id);
    const Copies copies = find(ids, registers_);
    reserve_evenly(notices, requests.size(), round.ranks());
    // Most IDs are asked for once. The others' requests are sorted, with the strongest first.
    struct Bid {
      uint32_t first;
      uint64_t weakness;
      ListAddress to;
      auto operator<=>(const Bid &) const = default;
    };
    std::vector<Bid> bids;
    for (size_t r = 0; r < requests.size(); ++r) {
      const Copies::Wanted &one = copies.wanted[copies.wanted[r].first];
      if (one.is_contested)
        bids.push_back({one.first, one.hit_count > 1 ? 0 : ~requests[r].priority, requests[r].to});
    }
    std::ranges::sort(bids);
    bids.erase(std::unique(bids.begin(), bids.end()), bids.end());
    for (const Copies::Hit &hit : copies.hits) {
      const Copies::Wanted &one = copies.wanted[hit.wanted];
      if (one.hit_count > kMostCopies) continue;
      const uint64_t place =
          hit.which < shares_ ? registers_[hit.which].places.of(hit.holder)[hit.entry] : packed({});
      const auto serve = [&](ListAddress to) {
        notices[hit.holder].push_back({hit.entry, hit.which, to, place});
      };
      if (!one.is_contested) {
        serve(requests[hit.wanted].to);
        continue;
      }
      const auto rivals = std::ranges::equal_range(bids, hit.wanted, {}, &Bid::first);
      for (const Bid &bid : rivals) {
        if (bid.weakness == rivals.front().weakness) serve(bid.to);
      }
    }
  }
  round.exchange(notices);
  co_await round;
  std::vector<Order> orders;
  for (const auto &[home, parcel] : notices) {
    if (orders.empty()) orders.reserve(parcel.size());
    for (const Notice &one : parcel)
      orders.push_back(
          {registers_[one.which].indices.of(home)[one.entry], one.to, unpacked(one.place)});
  }
  co_return orders;
}

}  // namespace halofly
