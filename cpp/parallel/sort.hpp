// Sample sort across the ranks: each item goes to the owner of its key, which sorts what it gets.
#pragma once

#include <algorithm>
#include <vector>

#include "parallel/partition.hpp"
#include "parallel/stage.hpp"

namespace halofly {

// The indices of the items, in the order of their keys.
template <class T, class KeyOf>
std::vector<size_t> sorted_order(const std::vector<T> &items, KeyOf key_of) {
  std::vector<std::pair<std::decay_t<decltype(key_of(items[0]))>, size_t>> keyed;
  for (size_t i = 0; i < items.size(); ++i) keyed.emplace_back(key_of(items[i]), i);
  std::sort(keyed.begin(), keyed.end());
  std::vector<size_t> order;
  for (const auto &[key, i] : keyed) order.push_back(i);
  return order;
}

template <class T, class KeyOf>
std::vector<T> sorted_by(const std::vector<T> &items, KeyOf key_of) {
  std::vector<T> sorted;
  sorted.reserve(items.size());
  for (const size_t i : sorted_order(items, key_of)) sorted.push_back(items[i]);
  return sorted;
}

// One round. Afterwards the ranks' lists, one after the other, are in the order of their keys.
template <class T, class Key, class KeyOf>
Stage<std::vector<T>> sort_across_ranks(Round &round, const Partition<Key> &partition,
                                        std::vector<T> items, KeyOf key_of) {
  Parcels<T> parcels;
  if (round.ranks().size() == 1) parcels[0].swap(items);
  for (const T &item : std::exchange(items, {}))
    parcels[partition.owner(key_of(item))].push_back(item);
  round.exchange(parcels);
  co_await round;
  co_return sorted_by(joined(std::move(parcels)), key_of);
}

}  // namespace halofly
