// Whether two sets of points come within a distance of each other, without trying every pair.
#pragma once

#include <span>

#include "support/geometry.hpp"

namespace halofly {

// The least box that holds some points, each of which has a `position`.
struct PointBounds {
  Position low = {UINT32_MAX, UINT32_MAX, UINT32_MAX}, high = {};

  PointBounds() = default;
  template <class Point>
  explicit PointBounds(std::span<Point> points) {
    for (const Point &point : points) {
      for (int axis = 0; axis < 3; ++axis) {
        low[axis] = std::min(low[axis], point.position[axis]);
        high[axis] = std::max(high[axis], point.position[axis]);
      }
    }
  }

  // The place in it that is nearest to `point`, round the periodic box.
  Position nearest_to(Position point) const {
    for (int axis = 0; axis < 3; ++axis) {
      uint32_t &at = point[axis];
      if (at < low[axis] || at > high[axis])
        at = low[axis] - at < at - high[axis] ? low[axis] : high[axis];
    }
    return point;
  }
};

// Reorders the points, and cuts them across the axis along which they spread most.
template <class Point>
std::array<std::span<Point>, 2> halves_of(std::span<Point> points) {
  const auto [low, high] = PointBounds(points);
  const int axis = std::ranges::max({0, 1, 2}, {}, [&](int a) { return high[a] - low[a]; });
  const size_t half = points.size() / 2;
  std::ranges::nth_element(points, points.begin() + half, {},
                           [&](const Point &point) { return point.position[axis]; });
  return {points.first(half), points.subspan(half)};
}

// Whether a gap of over `link` shows along the line between the sets' means. Bounds miss a gap that
// lies at a slant to the axes.
template <class Point>
bool have_gap(std::span<Point> one, std::span<Point> other, const BoxShape &shape, double link) {
  const Position origin = one[0].position;
  Vector way{};
  for (const auto &[points, sign] : {std::pair(one, -1.0), std::pair(other, 1.0)}) {
    const double weight = sign / points.size();
    for (const Point &point : points) {
      const Vector at = shape.separation(point.position, origin);
      for (int axis = 0; axis < 3; ++axis) {
        // Farther apart, two points could be nearer the other way round the box.
        if (std::fabs(at[axis]) >= kTicksPerBox / 4 * shape.sides[axis]) return false;
        way[axis] += weight * at[axis];
      }
    }
  }
  const auto along = [&](const Point &point) {
    const Vector at = shape.separation(point.position, origin);
    return at[0] * way[0] + at[1] * way[1] + at[2] * way[2];
  };
  const double gap =
      along(std::ranges::min(other, {}, along)) - along(std::ranges::max(one, {}, along));
  return gap > (link + 1) * std::sqrt(squared(way));  // A tick is far more than any rounding.
}

// Reorders each set. `are_close(position, position)` tells whether two are within `link` ticks.
template <class Point, class AreClose>
bool has_close_pair(std::span<Point> one, std::span<Point> other, const BoxShape &shape,
                    double link, const AreClose &are_close) {
  constexpr size_t kFewPoints = 16;
  if (one.size() > other.size()) std::swap(one, other);
  // Sets that meet mostly show it at once.
  const size_t tried = one.size() <= kFewPoints ? one.size() : 1;
  for (const Point &a : one.first(tried)) {
    for (const Point &b : other) {
      if (are_close(a.position, b.position)) return true;
    }
  }
  if (tried == one.size()) return false;

  const auto part_near = [&](std::span<Point> points, const PointBounds &bounds) {
    const auto far = std::ranges::partition(points, [&](const Point &point) {
      return are_close(point.position, bounds.nearest_to(point.position));
    });
    return points.first(points.size() - far.size());
  };
  other = part_near(other, PointBounds(one));
  if (other.empty()) return false;
  one = part_near(one, PointBounds(other));
  if (one.empty() || have_gap(one, other, shape, link)) return false;
  if (one.size() > other.size()) std::swap(one, other);
  const auto [lower, upper] = halves_of(other);
  return has_close_pair(one, lower, shape, link, are_close) ||
         has_close_pair(one, upper, shape, link, are_close);
}

}  // namespace halofly
