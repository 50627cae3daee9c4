// Finds the few centres near a point, among the thousands that one island of a coarse mesh has.
#pragma once

#include <algorithm>
#include <unordered_map>
#include <vector>

#include "support/geometry.hpp"
#include "support/selection.hpp"

namespace halofly {

// Numbers points of a periodic mesh in the order in which they are added. Lengths are in cells.
class CentreGrid {
 public:
  // A search finds at least the points within `reach` along every axis.
  CentreGrid(const MeshShape &mesh, double reach) {
    for (int axis = 0; axis < 3; ++axis) {
      buckets_along_[axis] = std::max<int64_t>(1, int64_t(mesh[axis] / reach));
      per_cell_[axis] = double(buckets_along_[axis]) / mesh[axis];
      steps_per_cell_[axis] = 65536.0 / mesh[axis];
    }
    reach_in_steps_ = uint16_t(std::min(reach * std::ranges::max(steps_per_cell_) + 2, 32767.0));
    is_tiny_ = buckets_along_.shortest() < 3;
    points_.reserve(kFewPoints);
  }

  void add(const Vector &point) {
    points_.push_back(point);
    if (points_.size() <= kFewPoints) return;
    for (int axis = 0; axis < 3; ++axis) {
      for (auto &rough = rough_[axis]; rough.size() < points_.size();)
        rough.push_back(in_steps(points_[rough.size()], axis));
    }
    if (!is_worth_it()) return;
    for (; filed_ < points_.size(); ++filed_) {
      buckets_[key_of(bucket_of(points_[filed_]))].push_back(int32_t(filed_));
    }
  }

  // Calls `visit(number)` once for each such point, and perhaps for others.
  template <class Visit>
  void for_near(const Vector &point, Visit visit) {
    if (points_.size() <= kFewPoints || is_tiny_) {
      for (size_t number = 0; number < points_.size(); ++number) visit(number);
      return;
    }
    if (!is_worth_it()) {
      for (const size_t number : roughly_near(point)) visit(number);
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
  // Up to the first number, all points are visited. Up to the second, sifting all of them by their
  // rough places costs less than looking in 27 buckets.
  static constexpr size_t kFewPoints = 6, kManyPoints = 1500;

  bool is_worth_it() const { return points_.size() > kManyPoints && !is_tiny_; }
  // In 2^-16 of the box, so that differences wrap.
  uint16_t in_steps(const Vector &point, int axis) const {
    return uint16_t(int64_t(point[axis] * steps_per_cell_[axis]));
  }
  std::span<const uint16_t> roughly_near(const Vector &point) {
    const int count = int(points_.size());
    const uint16_t width = 2 * reach_in_steps_, *xs = rough_[0].data(), *ys = rough_[1].data(),
                   *zs = rough_[2].data(), x = in_steps(point, 0) - reach_in_steps_,
                   y = in_steps(point, 1) - reach_in_steps_,
                   z = in_steps(point, 2) - reach_in_steps_;
    uint8_t *const flags = near_.flags(count);
#pragma omp simd
    for (int i = 0; i < count; ++i) {
      flags[i] = (uint16_t(xs[i] - x) <= width) & (uint16_t(ys[i] - y) <= width) &
                 (uint16_t(zs[i] - z) <= width);
    }
    return near_.places();
  }
  Bucket bucket_of(const Vector &point) const {
    return {int64_t(std::floor(point[0] * per_cell_[0])),
            int64_t(std::floor(point[1] * per_cell_[1])),
            int64_t(std::floor(point[2] * per_cell_[2]))};
  }
  int64_t key_of(const Bucket &bucket) const {
    int64_t key = 0;
    for (int axis = 0; axis < 3; ++axis)
      key = key * buckets_along_[axis] + wrap(bucket[axis], buckets_along_[axis]);
    return key;
  }

  MeshShape buckets_along_;
  bool is_tiny_;
  Vector per_cell_, steps_per_cell_;
  uint16_t reach_in_steps_;
  std::array<std::vector<uint16_t>, 3> rough_;
  FlagList near_;
  std::vector<Vector> points_;
  size_t filed_ = 0;
  std::unordered_map<int64_t, std::vector<int32_t>> buckets_;
};

}  // namespace halofly
