// A list of particle IDs in as few bytes as their range needs.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

namespace halofly {

// A halo's particles were neighbours in the initial conditions, so their IDs lie close together.
class PackedIds {
 public:
  PackedIds() = default;
  explicit PackedIds(std::span<const uint64_t> ids) {
    if (ids.empty()) return;
    const auto [least, most] = std::ranges::minmax(ids);
    least_ = least;
    width_ = (std::bit_width((most - least) | 1) + 7) / 8;
    bytes_.resize(ids.size() * width_);
    uint8_t *next = bytes_.data();
    for (const uint64_t id : ids) {
      for (size_t byte = 0; byte < width_; ++byte) *next++ = uint8_t((id - least) >> 8 * byte);
    }
  }

  size_t size() const { return bytes_.size() / width_; }
  size_t bytes() const { return sizeof *this + bytes_.size(); }

  uint64_t operator[](size_t index) const {
    uint64_t offset = 0;
    for (size_t byte = 0; byte < width_; ++byte) {
      offset |= uint64_t(bytes_[index * width_ + byte]) << 8 * byte;
    }
    return least_ + offset;
  }

 private:
  uint64_t least_ = 0;
  size_t width_ = 1;
  std::vector<uint8_t> bytes_;
};

}  // namespace halofly
