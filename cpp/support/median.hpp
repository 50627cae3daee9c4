#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace halofly {

// Of at least one value, and the upper of the middle two if their number is even. May reorder them.
inline float median(std::vector<float> &values) {
  // For a few values, counting the smaller ones beats a search full of mispredicted branches.
  if (constexpr size_t kFew = 32; values.size() <= kFew) {
    float middle = -HUGE_VALF;
    for (const float value : values) {
      uint32_t smaller = 0;
      for (const float other : values) smaller += other < value;
      middle = std::max(middle, smaller <= values.size() / 2 ? value : -HUGE_VALF);
    }
    return middle;
  }
  std::ranges::nth_element(values, values.begin() + values.size() / 2);
  return values[values.size() / 2];
}

}  // namespace halofly
