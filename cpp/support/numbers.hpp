// Arithmetic that gives the same answer however the work was divided.
#pragma once

#include <cmath>
#include <cstdint>

// Compiles a hot loop for several instruction sets, of which the loader picks one.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__)
#define HALOFLY_VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define HALOFLY_VECTORISED
#endif

namespace halofly {

// 2^64 over the golden ratio. Multiplying by it spreads nearby integers over the high bits.
inline constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;

// A hash that maps no two values to one: the SplitMix64 finaliser (Steele et al. 2014).
inline uint64_t hash64(uint64_t value) {
  value += kGoldenRatio;
  value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
  value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
  return value ^ (value >> 31);
}

// A sum in double precision depends on its order in the last few bits. Keeping the first 20
// removes that, short of a chance of about 1e-8 that the sum lies on a rounding boundary.
inline double forget_round_off(double sum) {
  constexpr int kKeptBits = 20;
  int exponent = 0;
  const double mantissa = std::frexp(sum, &exponent);
  return std::ldexp(std::round(std::ldexp(mantissa, kKeptBits)), exponent - kKeptBits);
}

}  // namespace halofly
