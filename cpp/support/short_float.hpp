// A float cut to its upper 16 bits, which keeps its range and is good to 0.4 per cent.
#pragma once

#include <bit>
#include <cstdint>

namespace halofly {

class ShortFloat {
 public:
  ShortFloat() = default;
  explicit ShortFloat(float value) : bits_((std::bit_cast<uint32_t>(value) + 0x8000) >> 16) {}
  operator float() const { return std::bit_cast<float>(uint32_t(bits_) << 16); }

 private:
  uint16_t bits_;
};

}  // namespace halofly
