#include "lightcone/interval.hpp"

#include <algorithm>
#include <cmath>

namespace halofly {

Interval::Interval(const Cosmology &cosmology, double first_time, double last_time) {
  double before = first_time;
  for (int node = 0; node <= kParts; ++node) {
    log_times_[node] = std::lerp(std::log(first_time), std::log(last_time), double(node) / kParts);
    const double time = std::exp(log_times_[node]);
    slopes_[node] = -time * std::sqrt(cosmology.expansion_squared(time)) / kHubbleDistance;
    distances_[node] = node == 0 ? cosmology.comoving_distance(first_time)
                       : node == kParts
                           ? cosmology.comoving_distance(last_time)
                           : distances_[node - 1] - cosmology.light_travel(before, time, 1);
    before = time;
  }
}

double Interval::time_at(double share) const {
  const double distance = distance_at(share);
  const size_t end =
      std::lower_bound(distances_.begin() + 1, distances_.end() - 1, distance, std::greater()) -
      distances_.begin();
  const double width = distances_[end] - distances_[end - 1];
  return std::exp(cubic(log_times_[end - 1], slopes_[end - 1] * width, log_times_[end],
                        slopes_[end] * width, (distance - distances_[end - 1]) / width));
}

}  // namespace halofly
