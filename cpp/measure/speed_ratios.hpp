// A histogram of haloes by their particles' speed over the virial one, before any unbinding.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>

namespace halofly {

struct SpeedRatios {
  static constexpr int kBinsPerFold = 32, kFolds = 14;  // Ratios run from e^-14 to e^14.
  std::array<int64_t, 2 * kFolds * kBinsPerFold> counts{};
  int64_t puffy = 0;  // Those whose half-mass radius is over 0.55 of their own.

  void add(double ratio, double half_mass_share) {
    const double bin = (std::log(ratio) + kFolds) * kBinsPerFold;
    ++counts[bin > 0 ? size_t(std::min(bin, counts.size() - 1.0)) : 0];
    puffy += half_mass_share > 0.55;
  }
  void operator+=(const SpeedRatios &other) {
    std::ranges::transform(counts, other.counts, counts.begin(), std::plus());
    puffy += other.puffy;
  }
  int64_t total() const { return std::reduce(counts.begin(), counts.end()); }
  bool are_at_rest() const { return 2 * counts[0] > total(); }
  // Of at least one halo.
  double median() const {
    double wanted = total() / 2.0;
    size_t bin = 0;
    while (counts[bin] < wanted) wanted -= counts[bin++];
    return std::exp((bin + wanted / counts[bin]) / kBinsPerFold - kFolds);
  }
};

}  // namespace halofly
