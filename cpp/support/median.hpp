#pragma once

#include <cstddef>
#include <span>

namespace halofly {

// The value that would come at `place` if they were sorted.
float nth_smallest(std::span<const float> values, size_t place);

// Of at least one value, and the upper of the middle two if their number is even.
inline float median(std::span<const float> values) {
  return nth_smallest(values, values.size() / 2);
}

}  // namespace halofly
