#pragma once

#include <algorithm>
#include <vector>

namespace halofly {

// Of at least one value, and the upper of the middle two if their number is even. Reorders them.
inline float median(std::vector<float> &values) {
  std::ranges::nth_element(values, values.begin() + values.size() / 2);
  return values[values.size() / 2];
}

}  // namespace halofly
