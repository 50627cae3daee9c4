// Sorting by an integer key, several times faster than by comparison.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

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
    std::vector<Keyed<T>> sorted(items.size());
    for (int shift = 0; shift < 64; shift += 8) {
      if ((differing >> shift & 255) == 0) continue;
      std::array<uint32_t, 257> starts{};
      for (const auto &item : items) ++starts[(item.key >> shift & 255) + 1];
      for (int digit = 0; digit < 256; ++digit) starts[digit + 1] += starts[digit];
      for (const auto &item : items) sorted[starts[item.key >> shift & 255]++] = item;
      items.swap(sorted);
    }
  }
  for (auto first = items.begin(), end = first; first != items.end(); first = end) {
    while (end != items.end() && end->key == first->key) ++end;
    if (end - first > 1) std::ranges::sort(first, end, comes_before, &Keyed<T>::value);
  }
}

}  // namespace halofly
