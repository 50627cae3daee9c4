// Sorting by an integer key, several times faster than by comparison.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numeric>
#include <vector>

#include "support/selection.hpp"

namespace halofly {

template <class T>
struct Keyed {
  uint64_t key;
  T value;
};

// A radix sort from the lowest byte up, which costs a pass for each byte in which the keys differ.
// `comes_before` orders the values whose keys are equal.
template <class T, class Compare>
void sort_by_keys(std::vector<Keyed<T>> &items, Compare comes_before) {
  // For a few items, the 256 counters of a pass cost more than comparisons do.
  constexpr size_t kLeastForRadix = 32;
  if (items.size() < kLeastForRadix) {
    std::ranges::sort(items, {}, &Keyed<T>::key);
  } else {
    uint64_t differing = 0;
    for (const auto &item : items) differing |= item.key ^ items[0].key;
    Scratch<Keyed<T>> room(items.size());
    std::span<Keyed<T>> from(items), to(room);
    for (int shift = 0; shift < 64; shift += 8) {
      if ((differing >> shift & 255) == 0) continue;
      std::array<uint32_t, 256> starts{};
      for (const auto &item : from) ++starts[item.key >> shift & 255];
      std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0u);
      for (const auto &item : from) to[starts[item.key >> shift & 255]++] = item;
      std::swap(from, to);
    }
    if (from.data() != items.data()) std::ranges::copy(from, items.begin());
  }
  for (auto first = items.begin(), end = first; first != items.end(); first = end) {
    while (end != items.end() && end->key == first->key) ++end;
    if (end - first > 1) std::ranges::sort(first, end, comes_before, &Keyed<T>::value);
  }
}

}  // namespace halofly
