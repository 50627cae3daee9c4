// Records sorted into numbered bins, which are then dealt out to the ranks by work.
#pragma once

#include <algorithm>
#include <array>
#include <map>
#include <unordered_map>
#include <vector>

#include "parallel/communicator.hpp"
#include "support/numbers.hpp"

namespace halofly {

// Which rank owns each bin: runs of consecutive bins with about equal weight.
class Partition {
 public:
  struct Load {
    int64_t bin, weight;
  };
  Partition() = default;
  // Collective. Costs follow this rank's bins and the rank count, not the number of all bins.
  Partition(Communicator &ranks, int64_t bin_count, const std::vector<Load> &loads);

  int owner(int64_t bin) const {
    return int(std::ranges::upper_bound(first_bins_, bin) - first_bins_.begin());
  }

 private:
  std::vector<int64_t> first_bins_;  // Of ranks 1 and up.
};

// One thread's records, by bin. The alignment keeps two threads off one cache line.
template <class T>
class alignas(64) Bins {
 public:
  std::vector<T> &operator[](int64_t bin) {
    // Successive records mostly go to a few bins, so a small cache spares most look-ups in the map.
    auto &[recent_bin, records] = recent_[uint64_t(bin) * kGoldenRatio >> (64 - kCacheBits)];
    if (!records || recent_bin != bin) {
      recent_bin = bin;
      records = &bins_[bin];
    }
    return *records;
  }
  std::unordered_map<int64_t, std::vector<T>> &all() { return bins_; }

 private:
  static constexpr int kCacheBits = 8;

  std::unordered_map<int64_t, std::vector<T>> bins_;
  std::array<std::pair<int64_t, std::vector<T> *>, 1 << kCacheBits> recent_{};
};

// A bin on its owner, with its records in no particular order.
template <class T>
struct OwnedBin {
  int64_t index = 0;
  std::vector<std::vector<T>> parts;

  size_t size() const {
    size_t count = 0;
    for (const auto &part : parts) count += part.size();
    return count;
  }
};

template <class T>
Partition partition_by_count(Communicator &ranks, int64_t bin_count, std::vector<Bins<T>> &bins) {
  std::vector<Partition::Load> loads;
  for (auto &of_thread : bins) {
    for (const auto &[bin, records] : of_thread.all()) {
      loads.push_back({bin, int64_t(records.size())});
    }
  }
  return Partition(ranks, bin_count, loads);
}

// Collective. Moves the records to their bins' owners, and returns this rank's bins in order.
template <class T>
std::vector<OwnedBin<T>> deliver(Communicator &ranks, const Partition &partition,
                                 std::vector<Bins<T>> bins) {
  std::map<int64_t, std::vector<std::vector<T>>> owned;
  // A header gives the bin and the length of each run of records in the payload.
  Parcels<Partition::Load> headers(ranks.size());
  Parcels<T> payloads(ranks.size());
  std::vector<size_t> counts(ranks.size());
  for (auto &of_thread : bins) {
    for (const auto &[bin, records] : of_thread.all())
      counts[partition.owner(bin)] += records.size();
  }
  counts[ranks.rank()] = 0;
  for (int r = 0; r < ranks.size(); ++r) payloads[r].reserve(counts[r]);
  for (auto &of_thread : bins) {
    for (auto &[bin, records] : of_thread.all()) {
      const int owner = partition.owner(bin);
      if (owner == ranks.rank()) {
        owned[bin].push_back(std::move(records));
        continue;
      }
      headers[owner].push_back({bin, int64_t(records.size())});
      payloads[owner].insert(payloads[owner].end(), records.begin(), records.end());
      std::vector<T>().swap(records);
    }
  }
  headers = ranks.exchange(std::move(headers));
  payloads = ranks.exchange(std::move(payloads));
  for (int r = 0; r < ranks.size(); ++r) {
    auto next = payloads[r].begin();
    for (const auto &[bin, count] : headers[r]) {
      owned[bin].emplace_back(next, next + count);
      next += count;
    }
    std::vector<T>().swap(payloads[r]);
  }
  std::vector<OwnedBin<T>> result;
  for (auto &[bin, parts] : owned) result.push_back({bin, std::move(parts)});
  return result;
}

}  // namespace halofly
