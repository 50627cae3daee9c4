// The time between two steps, measured by the distance from which light reaches the observers.
#pragma once

#include "config/background.hpp"

namespace halofly {

// A share of it, from 0 at its beginning to 1 at its end, is even in that distance. So a constant
// peculiar velocity gives a constant move for each share.
class Interval {
 public:
  Interval(const Cosmology &cosmology, double first_time, double last_time);

  // In Mpc/h. Each depends on its own step's time alone, so that the intervals tile.
  double first_distance() const { return distances_.front(); }
  double last_distance() const { return distances_.back(); }
  double distance_at(double share) const {
    return first_distance() + share * (last_distance() - first_distance());
  }
  // Of an object that keeps this speed in km/s.
  double move_at(double speed) const {
    return speed / kSpeedOfLight * (first_distance() - last_distance());
  }
  // The scale factor.
  double time_at(double share) const;

 private:
  static constexpr int kParts = 16;
  // At the ends of the parts: the distance, ln a, and the slope of that with the distance.
  std::array<double, kParts + 1> distances_, log_times_, slopes_;
};

// The cubic from `first` to `last` that has these slopes, in shares of the way.
inline double cubic(double first, double first_slope, double last, double last_slope,
                    double share) {
  const double rest = 1 - share, rise = last - first;
  return first + share * rise +
         share * rest * (rest * (first_slope - rise) - share * (last_slope - rise));
}

}  // namespace halofly
