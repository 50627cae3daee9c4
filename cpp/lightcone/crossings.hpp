// Finds where paths meet the light that reaches an observer.
//
// A path crosses in a copy of the box if it begins nearer than the light, and ends no nearer. Both
// steps take the distance from the same stored numbers, so no crossing is lost or found twice. A
// new track counts only in the later half of the interval, and one that ends only in the earlier
// half, which keeps the number density right.
#pragma once

#include "lightcone/paths.hpp"
#include "lightcone/survey.hpp"
#include "parallel/thread_pool.hpp"

namespace halofly {

struct Crossing {
  const WorldLine *path;
  int64_t observer;
  Shift copy;     // In which the path begins.
  double share;   // Of the interval.
  Vector offset;  // From the observer.

  const End &nearer() const { return share < 0.5 ? path->before : path->after; }
};

// In no order.
std::vector<Crossing> find_crossings(ThreadPool &threads, const Survey &survey,
                                     const Interval &interval, const std::vector<WorldLine> &paths);

}  // namespace halofly
