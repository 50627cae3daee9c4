// Sample sort across the ranks.
//
// 1. Each rank sorts its keys and offers a few of them, evenly spaced in weight, as samples.
// 2. Every rank gets all samples, and picks the same splitters: keys that cut them into equal
//    weights.
// 3. Each item goes to the rank between whose splitters it lies, which sorts what it gets.
#pragma once

#include <algorithm>
#include <vector>

#include "parallel/communicator.hpp"

namespace halofly {

// The indices of the items, in the order of their keys.
template <class T, class KeyOf>
std::vector<size_t> sorted_order(const std::vector<T> &items, KeyOf key_of) {
  std::vector<std::pair<decltype(key_of(items[0])), size_t>> keyed;
  for (size_t i = 0; i < items.size(); ++i) keyed.emplace_back(key_of(items[i]), i);
  std::sort(keyed.begin(), keyed.end());
  std::vector<size_t> order;
  for (const auto &[key, i] : keyed) order.push_back(i);
  return order;
}

// Collective. A rank for each item, such that keys rise with the rank and the ranks get about equal
// weight. Each offers a fixed number of samples, so no cost grows with the square of their count.
template <class T, class KeyOf, class WeightOf>
std::vector<int> sorted_destinations(Communicator &ranks, const std::vector<T> &items, KeyOf key_of,
                                     WeightOf weight_of) {
  if (ranks.size() == 1) return std::vector<int>(items.size());
  using Key = decltype(key_of(items[0]));
  struct Sample {
    Key key{};
    double weight = 0;
  };
  // More would balance the ranks better, but every rank holds the samples of all.
  constexpr size_t kSamples = 32;
  // Ranks sample at different phases, or all would offer the same quantiles.
  const double phase = (ranks.rank() + 0.5) / ranks.size();
  double own_weight = 0, passed = 0;
  for (const T &item : items) own_weight += weight_of(item);
  std::vector<Sample> own;
  for (const size_t i : sorted_order(items, key_of)) {
    passed += weight_of(items[i]);
    while (own.size() < kSamples && passed * kSamples >= (own.size() + phase) * own_weight) {
      own.push_back({key_of(items[i]), own_weight});
    }
  }
  own.resize(kSamples);  // A rank with no items offers samples of no weight.
  auto samples = ranks.gather_all(own);
  std::ranges::stable_sort(samples, {}, &Sample::key);
  double total = passed = 0;
  for (const Sample &sample : samples) total += sample.weight;
  std::vector<Key> splitters;
  for (const Sample &sample : samples) {
    passed += sample.weight;
    while (int(splitters.size()) + 1 < ranks.size() &&
           passed * ranks.size() > total * (splitters.size() + 1)) {
      splitters.push_back(sample.key);
    }
  }
  std::vector<int> destinations;
  for (const T &item : items) {
    destinations.push_back(
        int(std::ranges::upper_bound(splitters, key_of(item)) - splitters.begin()));
  }
  return destinations;
}

// Collective. Afterwards the ranks' lists, one after the other, are in the order of their keys.
template <class T, class KeyOf>
std::vector<T> sort_across_ranks(Communicator &ranks, std::vector<T> items, KeyOf key_of) {
  const auto destinations =
      sorted_destinations(ranks, items, key_of, [](const T &) { return 1.0; });
  Parcels<T> outgoing(ranks.size());
  for (size_t i = 0; i < items.size(); ++i) outgoing[destinations[i]].push_back(items[i]);
  items = ranks.exchange_joined(std::move(outgoing));
  std::vector<T> sorted;
  sorted.reserve(items.size());
  for (const size_t i : sorted_order(items, key_of)) sorted.push_back(items[i]);
  return sorted;
}

}  // namespace halofly
