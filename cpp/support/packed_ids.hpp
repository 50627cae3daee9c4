// A list of particle IDs in as few bytes as their range needs.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>

#include "support/selection.hpp"

namespace halofly {

using IdRuns = std::vector<std::span<const uint64_t>>;

// A halo's particles were neighbours in the initial conditions, so their IDs lie close together.
class PackedIds {
 public:
  PackedIds() = default;
  // One run after the other.
  explicit PackedIds(const IdRuns &runs) {
    uint64_t least = UINT64_MAX, most = 0;
    for (const auto &run : runs) {
      size_ += run.size();
      for (const uint64_t id : run) least = std::min(least, id), most = std::max(most, id);
    }
    if (size_ == 0) return;
    const size_t width = (std::bit_width((most - least) | 1) + 7) / 8;
    least_ = least, width_ = width;
    // Whole words are written and read, and each overwrites the zeros of the last.
    static_assert(std::endian::native == std::endian::little);
    bytes_.resize((size_ - 1) * width + sizeof(uint64_t));
    uint8_t *next = bytes_.data();
    for (const auto &run : runs) {
      for (const uint64_t id : run) {
        const uint64_t offset = id - least;
        std::memcpy(next, &offset, sizeof offset);
        next += width;
      }
    }
  }

  size_t size() const { return size_; }

  uint64_t operator[](size_t index) const {
    uint64_t word;
    std::memcpy(&word, &bytes_[index * width_], sizeof word);
    return least_ + (word & UINT64_MAX >> (64 - 8 * width_));
  }

 private:
  uint64_t least_ = 0;
  size_t size_ = 0, width_ = 1;
  Scratch<uint8_t> bytes_;
};

}  // namespace halofly
