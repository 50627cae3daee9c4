// Counting the smaller values beats a search that is full of mispredicted branches.
#include "support/median.hpp"

#include <algorithm>
#include <cmath>

#include "support/lanes.hpp"
#include "support/numbers.hpp"

namespace halofly {
namespace {

constexpr size_t kFew = 48;

// Each value is compared with all.
HALOFLY_VECTORISED float nth_of_few(std::span<const float> values, int32_t place) {
  Floats found = Floats{} - HUGE_VALF;
  for (size_t first = 0; first < values.size(); first += kLanes) {
    Floats own;
    for (size_t lane = 0; lane < kLanes; ++lane)
      own[lane] = values[std::min(first + lane, values.size() - 1)];
    Integers smaller = {};
    for (const float other : values) smaller -= other < own;
    found = ((smaller <= place) & (own > found)) ? own : found;
  }
  float most = found[0];
  for (size_t lane = 1; lane < kLanes; ++lane) most = std::max(most, found[lane]);
  return most + 0.0f;  // Or the sign of a zero would depend on the order.
}

// The result's bits are found two at a time, from the highest.
HALOFLY_VECTORISED float nth_of_many(std::span<const float> values, size_t place) {
  // These integers order as the floats do.
  const auto value_of = [](uint32_t key) {
    return std::bit_cast<float>(key >> 31 ? key << 1 >> 1 : ~key);
  };
  constexpr uint32_t kInfinite = 0xff800000;
  uint32_t key = 0;
  for (uint32_t step = 1 << 30; step > 0; step >>= 2) {
    const auto trial = [&](uint32_t steps) {
      return value_of(std::min(key + steps * step, kInfinite));
    };
    const float low = trial(1), middle = trial(2), high = trial(3);
    uint32_t below_low = 0, below_middle = 0, below_high = 0;
#pragma omp simd reduction(+ : below_low, below_middle, below_high)
    for (size_t i = 0; i < values.size(); ++i) {
      below_low += values[i] < low, below_middle += values[i] < middle,
          below_high += values[i] < high;
    }
    key += step * ((below_low <= place) + (below_middle <= place) + (below_high <= place));
  }
  return value_of(std::min(key, kInfinite));
}

}  // namespace

float nth_smallest(std::span<const float> values, size_t place) {
  return values.size() <= kFew ? nth_of_few(values, int32_t(place)) : nth_of_many(values, place);
}

}  // namespace halofly
