// The search for a close pair between two sets, against trying all, and how many it tries.
#include "grouping/close_pairs.hpp"

#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

struct Star {
  Position position;
};
constexpr double kLink = 1e6;

// In a cube of this side from a corner that is given in links. A flat one lies along a diagonal.
std::vector<Star> cloud(Random &random, size_t count, Vector corner, double side, bool is_flat) {
  std::vector<Star> stars(count);
  for (Star &star : stars) {
    Vector at = {random.uniform(0, side), random.uniform(0, side), random.uniform(0, side)};
    if (is_flat) at[1] = side - at[0];
    for (int axis = 0; axis < 3; ++axis)
      star.position[axis] = uint32_t(int64_t((corner[axis] + at[axis]) * kLink));
  }
  return stars;
}

}  // namespace

TEST_CASE("a close pair is found just when there is one, across the box's faces too") {
  Random random(5);
  const BoxShape shape{{1, 1.5, 2}};
  for (int trial = 0; trial < 200; ++trial) {
    CAPTURE(trial);
    const Vector corner = {random.uniform(-2, 1), random.uniform(-2, 1), random.uniform(-2, 1)};
    auto one = cloud(random, 1 + random.bits() % 300, {}, 0.5, trial % 2);
    auto other = cloud(random, 1 + random.bits() % 300, corner, 0.5, trial % 2);
    double least = HUGE_VAL;
    for (const Star &a : one) {
      for (const Star &b : other)
        least = std::min(least, shape.squared_distance(a.position, b.position));
    }
    for (const double limit : {least, std::nextafter(least, 0)}) {
      const auto are_close = [&](const Position &a, const Position &b) {
        return shape.squared_distance(a, b) <= limit;
      };
      CHECK(has_close_pair(std::span(one), std::span(other), shape, std::sqrt(limit), are_close) ==
            (limit == least));
    }
  }
}

TEST_CASE("two dense cells with no close pair take about n log n tries") {
  Random random(6);
  // Cubes that just miss each other, and sheets whose bounds are well within a link.
  for (const bool is_flat : {false, true}) {
    for (const size_t count : {1000, 100000}) {
      CAPTURE(is_flat);
      CAPTURE(count);
      auto one = cloud(random, count, {}, 0.5, is_flat);
      auto other =
          cloud(random, count, is_flat ? Vector{0.72, 0.72, 0} : Vector{1.501, 0, 0}, 0.5, is_flat);
      int64_t tries = 0;
      CHECK(
          !has_close_pair(std::span(one), std::span(other), {}, kLink, [&](Position a, Position b) {
            ++tries;
            return BoxShape().squared_distance(a, b) <= kLink * kLink;
          }));
      CHECK(tries < 5 * count * std::log2(count));
    }
  }
}

}  // namespace halofly::unit
