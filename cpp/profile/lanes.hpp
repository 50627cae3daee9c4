// Eight numbers at a time, in whichever vector instructions a loop is compiled for.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

// For all that takes or returns lanes, since it must be compiled as a part of its loop.
#define HALOFLY_LANEWISE __attribute__((always_inline))

namespace halofly {

inline constexpr size_t kLanes = 8;
typedef float Floats __attribute__((vector_size(4 * kLanes)));
typedef int32_t Integers __attribute__((vector_size(4 * kLanes)));

inline size_t blocks_for(size_t count) { return (count + kLanes - 1) / kLanes; }

// The values where the mask, which a comparison gives, is set, and 0 elsewhere.
HALOFLY_LANEWISE inline Floats where(Integers mask, Floats values) {
  return Floats(mask & Integers(values));
}
HALOFLY_LANEWISE inline Floats ones_where(Integers mask) { return where(mask, Floats{} + 1); }

HALOFLY_LANEWISE inline Floats load_lanes(const float *values) {
  Floats lanes;
  std::memcpy(&lanes, values, sizeof lanes);
  return lanes;
}

// Always in the same order.
HALOFLY_LANEWISE inline float sum_of(Floats v) {
  return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

}  // namespace halofly
