#include "methods/haloes/completeness.hpp"

#include <algorithm>
#include <cmath>

namespace halofly {

CompletenessLimits::CompletenessLimits(const Metadata &metadata) {
  if (!metadata.has("limit_resolutions")) {
    // A model of format 1 knows CIC alone, and records no limits. From these, that of release 1.0
    // has a completeness and a purity of 0.93 or more.
    resolutions_ = {1, 2};
    limits_[HALOFLY_CIC - 1] = {60, 25};
    return;
  }
  resolutions_ = metadata.numbers("limit_resolutions");
  const auto is_positive = [](double value) { return value > 0; };
  auto limits = limits_.begin();
  for (const char *key : {"limits_ngp", "limits_cic", "limits_tsc", "limits_pcs"}) {
    *limits = metadata.numbers(key);
    if (limits->empty() || limits->size() != resolutions_.size() ||
        !std::ranges::all_of(*limits++, is_positive) || !std::ranges::is_sorted(resolutions_) ||
        !(resolutions_[0] > 0)) {
      throw Error(HALOFLY_ERROR_MODEL, "the model's ", key, " do not pair up with its ",
                  "limit_resolutions; train it again");
    }
  }
}

bool CompletenessLimits::knows(int assignment) const { return !limits_[assignment - 1].empty(); }

// A power law joins the measured limits. Below the coarsest mesh, a limit is a number of cells.
double CompletenessLimits::particles(double resolution, int assignment) const {
  const auto &limits = limits_[(knows(assignment) ? assignment : HALOFLY_CIC) - 1];
  const size_t above = std::ranges::upper_bound(resolutions_, resolution) - resolutions_.begin();
  if (above == 0) return limits[0] * std::pow(resolutions_[0] / resolution, 3);
  if (above == limits.size()) return limits.back();
  const double way = std::log(resolution / resolutions_[above - 1]) /
                     std::log(resolutions_[above] / resolutions_[above - 1]);
  return limits[above - 1] * std::pow(limits[above] / limits[above - 1], way);
}

}  // namespace halofly
