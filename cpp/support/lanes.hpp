// Eight numbers at a time, in whichever vector instructions a loop is compiled for.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>

#ifdef __SSE__
#include <xmmintrin.h>
#endif

// For all that takes or returns lanes, since it must be compiled as a part of its loop.
#define HALOFLY_LANEWISE __attribute__((always_inline))

namespace halofly {

inline constexpr size_t kLanes = 8;
typedef float Floats __attribute__((vector_size(4 * kLanes)));
typedef int32_t Integers __attribute__((vector_size(4 * kLanes)));
inline constexpr Integers kLaneNumbers = {0, 1, 2, 3, 4, 5, 6, 7};

inline size_t blocks_for(size_t count) { return (count + kLanes - 1) / kLanes; }

// The values where the mask, which a comparison gives, is set, and 0 elsewhere.
HALOFLY_LANEWISE inline Floats where(Integers mask, Floats values) {
  return Floats(mask & Integers(values));
}
HALOFLY_LANEWISE inline Floats ones_where(Integers mask) { return where(mask, Floats{} + 1); }

HALOFLY_LANEWISE inline Floats as_floats(Integers v) { return __builtin_convertvector(v, Floats); }
HALOFLY_LANEWISE inline Integers truncated(Floats v) {
  return __builtin_convertvector(v, Integers);
}

HALOFLY_LANEWISE inline Floats load_lanes(const float *values) {
  Floats lanes;
  std::memcpy(&lanes, values, sizeof lanes);
  return lanes;
}
template <class T, class Lanes>
HALOFLY_LANEWISE inline void store_lanes(T *values, Lanes lanes) {
  std::memcpy(values, &lanes, sizeof lanes);
}

// Always in the same order.
HALOFLY_LANEWISE inline float sum_of(Floats v) {
  return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

// A bit for each lane of a mask.
HALOFLY_LANEWISE inline unsigned bits_of(Integers mask) {
#ifdef __SSE__
  const Floats v = Floats(mask);
  return _mm_movemask_ps(__m128{v[0], v[1], v[2], v[3]}) |
         _mm_movemask_ps(__m128{v[4], v[5], v[6], v[7]}) << 4;
#else
  unsigned bits = 0;
  for (size_t lane = 0; lane < kLanes; ++lane) bits |= mask[lane] & 1 << lane;
  return bits;
#endif
}

// The lanes that a mask sets. To list what passes a test, store them all and advance by `count`.
struct Chosen {
  HALOFLY_LANEWISE explicit Chosen(Integers mask) {
    static_assert(std::endian::native == std::endian::little);
    const unsigned bits = bits_of(mask);
    count = std::popcount(bits);
    lanes = (Integers{} + kNibbles[bits]) >> 4 * kLaneNumbers & 7;
  }

  // Their values come first.
  HALOFLY_LANEWISE Floats of(Floats values) const {
#ifdef __clang__
    Floats packed;
    for (size_t lane = 0; lane < kLanes; ++lane) packed[lane] = values[lanes[lane]];
    return packed;
#else
    return __builtin_shuffle(values, lanes);
#endif
  }

  Integers lanes;
  size_t count;

 private:
  static constexpr auto kNibbles = [] {
    std::array<int32_t, 256> table{};
    for (int bits = 0; bits < 256; ++bits) {
      for (int lane = kLanes; lane-- > 0;) {
        if (bits >> lane & 1) table[bits] = table[bits] << 4 | lane;
      }
    }
    return table;
  }();
};

}  // namespace halofly
