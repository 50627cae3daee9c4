// What every unit test shares. All ranks make the same input, take their own share of it, and
// check the whole result, so that one test serves any number of ranks.
#pragma once

#include <doctest/doctest.h>

#include <random>

#include "parallel/team.hpp"
#include "support/geometry.hpp"

namespace halofly::unit {

// All ranks that were launched, each with several threads.
Team team();

inline bool is_own(size_t item) { return int(item % team().ranks.size()) == team().ranks.rank(); }

template <class T>
std::vector<T> own_share(const std::vector<T> &items) {
  std::vector<T> own;
  for (size_t i = 0; i < items.size(); ++i) {
    if (is_own(i)) own.push_back(items[i]);
  }
  return own;
}

// Collective. Every rank's items, in the order of the ranks.
template <class T>
std::vector<T> from_all_ranks(const std::vector<T> &own) {
  Parcels<T> parcels;
  for (int rank = 0; rank < team().ranks.size(); ++rank) parcels[rank] = own;
  return team().ranks.exchange_joined(std::move(parcels));
}

// The standard's distributions differ between libraries, and its engines do not.
class Random {
 public:
  explicit Random(uint64_t seed) : engine_(seed) {}

  uint64_t bits() { return engine_(); }
  double uniform(double low = 0, double high = 1) {
    return low + (high - low) * double(bits() >> 11) * 0x1p-53;
  }
  Position position() { return {uint32_t(bits()), uint32_t(bits()), uint32_t(bits())}; }

 private:
  std::mt19937_64 engine_;
};

// The nearest image of an offset along an axis of this length.
inline double nearest_image(double offset, double length) { return std::remainder(offset, length); }

}  // namespace halofly::unit
