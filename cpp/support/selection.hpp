// Ways to list the items that pass a test. Where those are scattered, a branch for each item would
// be mispredicted so often that these are several times faster.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

namespace halofly {

// Holds its scratch space from call to call.
class FlagList {
 public:
  static constexpr int kMostItems = 1 << 16;

  // Room for the flags of `count` items, each of which the caller sets to 0 or 1.
  uint8_t *flags(int count) {
    count_ = count;
    if (flags_.size() < size_t(count) + 8) {
      flags_.resize(count + 8);
      places_.resize(count + 8);
    }
    std::memset(&flags_[count], 0, 8);
    return flags_.data();
  }

  // The places of those that are set, in order. Eight flags are taken at a time.
  std::span<const uint16_t> places() {
    static_assert(std::endian::native == std::endian::little);
    constexpr uint64_t kBytesToBits = 0x0102040810204080, kEachByte = 0x0101010101010101;
    const uint8_t *const flags = flags_.data();
    uint16_t *const places = places_.data();
    size_t size = 0;
    for (int first = 0, count = count_; first < count; first += 8) {
      uint64_t eight;
      std::memcpy(&eight, flags + first, 8);
      const Lanes lanes = kSetLanes[eight * kBytesToBits >> 56] + uint16_t(first);
      std::memcpy(places + size, &lanes, sizeof lanes);
      size += eight * kEachByte >> 56;
    }
    return {places, size};
  }

 private:
  typedef uint16_t Lanes __attribute__((vector_size(16)));
  struct SetLanes {
    alignas(16) uint16_t of_mask[256][8] = {};

    constexpr SetLanes() {
      for (int mask = 0; mask < 256; ++mask) {
        for (int lane = 0, size = 0; lane < 8; ++lane) {
          if (mask >> lane & 1) of_mask[mask][size++] = uint16_t(lane);
        }
      }
    }
    Lanes operator[](uint64_t mask) const {
      Lanes lanes;
      std::memcpy(&lanes, of_mask[mask], sizeof lanes);
      return lanes;
    }
  };
  static const SetLanes kSetLanes;

  int count_ = 0;
  std::vector<uint8_t> flags_;
  std::vector<uint16_t> places_;
};

inline constexpr FlagList::SetLanes FlagList::kSetLanes{};

// As std::erase_if, with no branch on the test, for small items.
template <class Items, class Test>
void keep_if(Items &items, Test passes) {
  size_t kept = 0;
  for (const auto &item : items) {
    const bool is_kept = passes(item);
    items[kept] = item;
    kept += is_kept;
  }
  items.erase(items.begin() + kept, items.end());
}

// A vector whose new items are left as they are, for lists that are written past their end.
template <class T>
struct LeftAlone : std::allocator<T> {
  template <class U>
  struct rebind {
    using other = LeftAlone<U>;
  };
  template <class U, class... Arguments>
  void construct(U *place, Arguments &&...arguments) {
    if constexpr (sizeof...(arguments) > 0) new (place) U(std::forward<Arguments>(arguments)...);
  }
};
template <class T>
using Scratch = std::vector<T, LeftAlone<T>>;

}  // namespace halofly
