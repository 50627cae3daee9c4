// Finds the few centres near a point, among the thousands that one island of a coarse mesh has.
#pragma once

#include <algorithm>
#include <unordered_map>
#include <vector>

#include "support/geometry.hpp"

namespace halofly {

// Numbers points of a periodic mesh in the order in which they are added. Lengths are in cells.
class CentreGrid {
 public:
  // A search finds at least the points within `reach` along every axis.
  CentreGrid(int64_t mesh_size, double reach)
      : per_axis_(std::max<int64_t>(1, int64_t(mesh_size / reach))),
        per_cell_(double(per_axis_) / mesh_size) {}

  void add(const Vector &point) {
    points_.push_back(point);
    if (!is_worth_it()) return;
    for (; filed_ < points_.size(); ++filed_) {
      buckets_[key_of(bucket_of(points_[filed_]))].push_back(int32_t(filed_));
    }
  }

  // Calls `visit(number)` once for each such point, and perhaps for others.
  template <class Visit>
  void for_near(const Vector &point, Visit visit) const {
    if (!is_worth_it()) {
      for (size_t number = 0; number < points_.size(); ++number) visit(number);
      return;
    }
    const auto [x, y, z] = bucket_of(point);
    for (int i = 0; i < 27; ++i) {
      const auto bucket = buckets_.find(key_of({x + i / 9 - 1, y + i / 3 % 3 - 1, z + i % 3 - 1}));
      if (bucket == buckets_.end()) continue;
      for (const int32_t number : bucket->second) visit(size_t(number));
    }
  }

 private:
  using Bucket = std::array<int64_t, 3>;
  // Looking at this many points costs about as much as looking in 27 buckets.
  static constexpr size_t kFewPoints = 64;

  bool is_worth_it() const { return points_.size() > kFewPoints && per_axis_ >= 3; }
  Bucket bucket_of(const Vector &point) const {
    return {int64_t(std::floor(point[0] * per_cell_)), int64_t(std::floor(point[1] * per_cell_)),
            int64_t(std::floor(point[2] * per_cell_))};
  }
  int64_t key_of(const Bucket &bucket) const {
    int64_t key = 0;
    for (const int64_t along : bucket) key = key * per_axis_ + wrap(along, per_axis_);
    return key;
  }

  int64_t per_axis_;
  double per_cell_;
  std::vector<Vector> points_;
  size_t filed_ = 0;
  std::unordered_map<int64_t, std::vector<int32_t>> buckets_;
};

}  // namespace halofly
