#include "profile/pair_linker.hpp"

#include <algorithm>
#include <random>

#include "parallel/union_find.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

// On a grid of eighths, so that every distance is exact.
std::vector<PhasePoint> cloud(size_t count) {
  std::mt19937 random(count);
  std::normal_distribution<float> normal;
  std::vector<PhasePoint> points(count);
  for (PhasePoint &point : points) {
    for (int axis = 0; axis < 6; ++axis) point[axis] = std::round(16 * normal(random)) / 8;
  }
  return points;
}

float squared_gap(const PhasePoint &a, const PhasePoint &b, int axes, float speed_unit = 1) {
  float sum = 0;
  for (int axis = 0; axis < axes; ++axis) {
    const float gap = (a[axis] - b[axis]) / (axis < 3 ? 1 : speed_unit);
    sum += gap * gap;
  }
  return sum;
}

}  // namespace

TEST_CASE("groups in phase space are those of all pairs") {
  PairLinker linker;
  for (const size_t count : {512, 12, 64, 65, 201}) {
    const auto points = cloud(count);
    std::vector<float> nearest(count, HUGE_VALF);
    for (size_t i = 0; i < count; ++i) {
      for (size_t j = 0; j < count; ++j) {
        if (i != j) nearest[i] = std::min(nearest[i], squared_gap(points[i], points[j], 6, 2));
      }
    }
    std::ranges::sort(nearest);
    UnionFind sets(count);
    for (size_t i = 0; i < count; ++i) {
      for (size_t j = 0; j < i; ++j) {
        if (squared_gap(points[i], points[j], 6, 2) < nearest[count * 3 / 4]) sets.join(i, j);
      }
    }
    const auto groups = linker.link(points, {1, 2}, 0.75f);
    for (size_t i = 0; i < count; ++i) CHECK(groups[i] == sets.root(i));
  }
}

TEST_CASE("the points that are kept are those that a chain of links reaches") {
  PairLinker linker;
  for (const size_t count : {1024, 12, 99, 400}) {
    auto points = cloud(count);
    UnionFind sets(count);
    for (size_t i = 0; i < count; ++i) {
      for (size_t j = 0; j < i; ++j) {
        if (i < 11 || squared_gap(points[i], points[j], 3) < 1) sets.join(i, j);
      }
    }
    std::vector<PhasePoint> wanted;
    for (size_t i = 0; i < count; ++i) {
      if (sets.root(i) == 0) wanted.push_back(points[i]);
    }
    linker.keep_linked(points, 11, 1);
    CHECK(std::ranges::is_permutation(points, wanted));
  }
}

}  // namespace halofly::unit
