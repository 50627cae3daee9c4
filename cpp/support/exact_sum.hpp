// A sum of real numbers of any size that has the same bits in any order, after Demmel & Nguyen
// (2015). Each term is cut to 32 bits, and split at fixed powers of 2^32 into whole numbers. Only
// the three highest such digits that any term has are kept, and none carries into the next.
#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

namespace halofly {

// For up to 2^31 terms. It is NaN if any is not finite.
class ExactSum {
 public:
  void add(double term) {
    const uint64_t bits = std::bit_cast<uint64_t>(term);
    const int exponent = bits >> 52 & 0x7ff;
    if (exponent == 0) return;
    const int top = exponent == 0x7ff ? kNotFinite : exponent / 32 + 1;
    if (top > top_) raise(top);
    const unsigned below = top_ - top;
    if (below >= kDigits) return;
    const uint64_t mantissa = ((bits >> 21 & 0x7fffffff) | 0x80000000) << exponent % 32;
    const int64_t sign = int64_t(bits) >> 63 | 1;
    digits_[below] += sign * int64_t(mantissa >> 32);
    if (below + 1 < kDigits) digits_[below + 1] += sign * int64_t(mantissa & UINT32_MAX);
  }

  void add(ExactSum other) {
    other.top_ > top_ ? raise(other.top_) : other.raise(top_);
    for (unsigned digit = 0; digit < kDigits; ++digit) digits_[digit] += other.digits_[digit];
  }

  double value() const {
    if (top_ == kNotFinite) return NAN;
    const double whole =
        (double(digits_[2]) * 0x1p-32 + double(digits_[1])) * 0x1p-32 + double(digits_[0]);
    return std::ldexp(whole, 32 * top_ - 1023 - 31);
  }

 private:
  static constexpr unsigned kDigits = 3;
  static constexpr int kNotFinite = 1000;

  void raise(int top) {
    const unsigned by = top - top_;
    for (unsigned digit = kDigits; digit-- > 0;)
      digits_[digit] = digit >= by ? digits_[digit - by] : 0;
    top_ = top;
  }

  std::array<int64_t, kDigits> digits_{};
  int64_t top_ = 0;
};

}  // namespace halofly
