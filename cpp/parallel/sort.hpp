// Sample sort across the ranks.
#pragma once

#include <algorithm>
#include <vector>

#include "parallel/communicator.hpp"

namespace halofly {

// Afterwards the ranks' lists, one after the other, are in the order of `key_of`. Each rank
// offers a fixed number of samples, so the cost grows with the rank count, not with its square.
template <class T, class KeyOf>
std::vector<T> sort_across_ranks(Communicator &ranks, std::vector<T> items, KeyOf key_of) {
  using Key = decltype(key_of(items[0]));
  const auto sort_locally = [&] {
    std::vector<std::pair<Key, size_t>> order;
    for (size_t i = 0; i < items.size(); ++i) order.emplace_back(key_of(items[i]), i);
    std::sort(order.begin(), order.end());
    std::vector<T> sorted;
    sorted.reserve(items.size());
    for (const auto &[key, i] : order) sorted.push_back(items[i]);
    items.swap(sorted);
  };
  sort_locally();
  if (ranks.size() == 1) return items;

  struct Sample {
    Key key{};
    double weight = 0;
  };
  constexpr int kSamples = 32;
  // Ranks sample at different phases, or all would offer the same quantiles.
  const double phase = (ranks.rank() + 0.5) / ranks.size();
  std::vector<Sample> own(kSamples);
  for (int s = 0; s < kSamples && !items.empty(); ++s) {
    own[s] = {key_of(items[size_t((s + phase) / kSamples * items.size())]), double(items.size())};
  }
  auto samples = ranks.gather_all(own);
  std::ranges::stable_sort(samples, {}, &Sample::key);
  double total = 0, passed = 0;
  for (const Sample &sample : samples) total += sample.weight;
  std::vector<Key> splitters;
  for (const Sample &sample : samples) {
    passed += sample.weight;
    while (int(splitters.size()) + 1 < ranks.size() &&
           passed * ranks.size() > total * (splitters.size() + 1)) {
      splitters.push_back(sample.key);
    }
  }
  Parcels<T> outgoing(ranks.size());
  for (const T &item : items) {
    outgoing[std::ranges::upper_bound(splitters, key_of(item)) - splitters.begin()].push_back(item);
  }
  items = ranks.exchange_joined(std::move(outgoing));
  sort_locally();
  return items;
}

}  // namespace halofly
