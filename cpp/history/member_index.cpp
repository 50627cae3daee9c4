#include "history/member_index.hpp"

#include <atomic>
#include <utility>

#include "history/id_map.hpp"

namespace halofly {
namespace {

constexpr size_t kMembersPerBucket = 1 << 13, kBitsPerMember = 32;
constexpr int kMostShares = 64;
constexpr int kRankBits = 24;
constexpr uint64_t kRankMask = (uint64_t(1) << kRankBits) - 1;

// IDs came to this rank by another hash. Buckets take this one's highest bits, and filters the
// ones below.
uint64_t hash(uint64_t id) { return (id ^ id >> 29) * kGoldenRatio; }
size_t among(uint64_t id, size_t count) { return (hash(id) >> 16 & UINT32_MAX) * count >> 32; }

}  // namespace

size_t MemberIndex::bucket_of(uint64_t id) const { return (hash(id) >> 48) * bucket_count_ >> 16; }

MemberIndex::MemberIndex(Round &round, ThreadPool &threads, const Holdings &holdings, bool with_gas)
    : threads_(threads),
      buckets_(std::min(threads.size(), kMostShares)),
      parcels_(buckets_.size()) {
  const Communicator &ranks = round.ranks();
  const size_t shares = buckets_.size();
  size_t count = 0;
  for (const Members &part : holdings.parts) count += part.size();
  bucket_count_ = std::min<size_t>(count / kMembersPerBucket + 1, 1 << 16);
  threads.for_each(shares, [&](size_t share, int) {
    Buckets buckets(bucket_count_);
    for (auto &bucket : buckets) bucket.reserve(count * 9 / 8 / shares / bucket_count_);
    Parcels<Record> parcels;
    // Each takes its piece of every part, so that one giant halo is shared too.
    for (size_t p = 0; p < holdings.parts.size(); ++p) {
      const Members &part = holdings.parts[p];
      const uint64_t place =
          uint64_t(holdings.places[p].row) << kRankBits | holdings.places[p].rank;
      for (size_t m = part.size() * share / shares, end = part.size() * (share + 1) / shares;
           m < end; ++m) {
        look_ahead(part[m]);
        const uint64_t id = part[m].id;
        // Two copies show that an ID is repeated, and all copies of one could flood its rank.
        const bool is_third = m >= 2 && part[m - 1].id == id && part[m - 2].id == id;
        if (is_third || id == kNoId || (part[m].type == kGas && !with_gas)) continue;
        const int home = ranks.size() == 1 ? 0 : home_rank(id, ranks);
        Record &record = home == ranks.rank() ? buckets[bucket_of(id)].emplace_back()
                                              : parcels[home].emplace_back();
        record.id = id, record.place = place;
      }
    }
    buckets_[share] = std::move(buckets), parcels_[share] = std::move(parcels);
  });
  for (auto &parcels : parcels_) round.exchange(parcels);
}

auto MemberIndex::find(std::span<const uint64_t> wanted) && -> Answer {
  threads_.for_each(parcels_.size(), [&](int64_t share, int) {
    for (auto &[sender, parcel] : parcels_[share]) {
      for (const Record &record : std::exchange(parcel, {}))
        buckets_[share][bucket_of(record.id)].push_back(record);
    }
  });
  Lists<Record> wanted_of(bucket_count_);
  for (size_t w = 0; w < wanted.size(); ++w)
    wanted_of[bucket_of(wanted[w])].push_back({wanted[w], w});
  Answer answer{std::vector<Place>(wanted.size())};
  threads_.for_each(bucket_count_, [&](int64_t bucket, int) {
    std::atomic_ref(answer.unique_count) += search(bucket, wanted_of[bucket], answer.places);
  });
  return answer;
}

// Each of `wanted` has its number among `places`. Returns how many of the bucket's IDs are unique.
int64_t MemberIndex::search(size_t bucket, std::span<const Record> wanted,
                            std::vector<Place> &places) {
  Buckets members;
  int64_t unique = 0;
  for (Buckets &of_share : buckets_)
    unique += members.emplace_back(std::move(of_share[bucket])).size();
  struct Bits {
    uint64_t once, twice;
  };
  std::vector<Bits> filter(unique * kBitsPerMember / 64 + 1);
  const auto bit_of = [bits = filter.data(), count = 64 * filter.size()](uint64_t id) {
    const size_t bit = among(id, count);
    return std::pair(&bits[bit / 64], uint64_t(1) << bit % 64);
  };
  for (const Record &one : wanted) bit_of(one.id).first->once |= bit_of(one.id).second;
  for (const auto &part : members) {
    for (const Record &record : part) {
      const auto [word, bit] = bit_of(record.id);
      word->twice |= word->once & bit;
      word->once |= bit;
    }
  }
  size_t size = 0;
  for (auto &part : members) {
    keep_if(part, [&](const Record &record) {
      const auto [word, bit] = bit_of(record.id);
      return (word->twice & bit) != 0;
    });
    size += part.size();
  }
  IdMap<uint64_t> table;
  table.reserve(size);
  constexpr uint64_t kRepeatedRow = uint64_t(kRepeated) << kRankBits;
  for (const auto &part : members) {
    for (const Record &record : part) {
      auto [entry, is_first] = table.try_emplace(record.id, record.place);
      if (is_first) continue;
      uint64_t &place = entry.value();
      unique -= 1 + ((place & ~kRankMask) != kRepeatedRow);
      place = kRepeatedRow | (place & kRankMask);
    }
  }
  for (const auto &[id, number] : wanted) {
    if (const auto entry = table.find(id); entry != table.end())
      places[number] = {int64_t(entry->second) >> kRankBits, int32_t(entry->second & kRankMask)};
  }
  return unique;
}

}  // namespace halofly
