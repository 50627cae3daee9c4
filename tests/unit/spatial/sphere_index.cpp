// The index of spheres, against a test of every pair.
#include "spatial/sphere_index.hpp"

#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

struct Ball {
  Position position;
  double reach;
  size_t number;
};
struct Point {
  Position position;
};
using Pairs = std::vector<std::pair<size_t, size_t>>;  // A point, and a ball that holds it.

// From a thousandth of the box to the widest, and one on the box's corner.
std::vector<Ball> random_balls(Random &random) {
  std::vector<Ball> balls = {{{0, 0, 0}, 0.1 * kTicksPerBox, 0},
                             {random.position(), kWidestRadius * kTicksPerBox, 1}};
  while (balls.size() < 100) {
    const double reach = kTicksPerBox * std::pow(10, random.uniform(-3, -0.7));
    balls.push_back({random.position(), reach, balls.size()});
  }
  return balls;
}

// Some anywhere, and some at each ball's centre, near its surface and just either side of that.
std::vector<Position> random_points(Random &random, const std::vector<Ball> &balls,
                                    const BoxShape &shape) {
  std::vector<Position> points;
  for (const Ball &ball : balls) {
    points.push_back(random.position());
    for (const double radii : {0.0, 0.5, 0.9, 0.9999, 1.0001, 1.1}) {
      const Vector way = {random.uniform(-1, 1), random.uniform(-1, 1), random.uniform(-1, 1)};
      Position &point = points.emplace_back(ball.position);
      for (int axis = 0; axis < 3; ++axis) {
        const double ticks = radii * ball.reach * way[axis] / std::sqrt(squared(way));
        point[axis] += uint32_t(std::llround(ticks / shape.sides[axis]));
      }
    }
  }
  return points;
}

Pairs all_pairs(const std::vector<Position> &points, const std::vector<Ball> &balls,
                const BoxShape &shape) {
  Pairs pairs;
  for (size_t p = 0; p < points.size(); ++p) {
    for (const Ball &ball : balls) {
      Vector offset;
      for (int axis = 0; axis < 3; ++axis) {
        const double ticks = double(points[p][axis]) - ball.position[axis];
        offset[axis] = nearest_image(ticks, kTicksPerBox) * shape.sides[axis];
      }
      if (squared(offset) <= ball.reach * ball.reach) pairs.emplace_back(p, ball.number);
    }
  }
  return pairs;
}

}  // namespace

TEST_CASE("a point finds each sphere that holds it once, whichever rank has the sphere") {
  Random random(4);
  for (const BoxShape shape : {BoxShape(), BoxShape{{1, 2.5, 1.25}}}) {
    for (const double cells_per_side : {1, 32, 100}) {
      CAPTURE(shape.sides[1]);
      CAPTURE(cells_per_side);
      const auto balls = random_balls(random);
      const auto positions = own_share(random_points(random, balls, shape));
      std::vector<Point> points;
      for (const Position &position : positions) points.push_back({position});
      const auto index =
          index_for_points(team(), RegionGrid(cells_per_side, shape), own_share(balls), points);
      Pairs one_by_one, all_at_once;
      for (size_t p = 0; p < positions.size(); ++p) {
        index.for_spheres_at(positions[p], [&](const Ball &ball, double) {
          one_by_one.emplace_back(p, ball.number);
        });
      }
      for (const auto &hit : index.hits_of(positions)) {
        all_at_once.emplace_back(hit.point, hit.sphere->number);
      }
      std::ranges::sort(one_by_one);
      std::ranges::sort(all_at_once);
      const Pairs expected = all_pairs(positions, balls, shape);
      CHECK(expected.size() > positions.size() / 2);
      CHECK(one_by_one == expected);
      CHECK(all_at_once == expected);
    }
  }
}

TEST_CASE("an index of no spheres holds no point") {
  const SphereIndex<Ball> index(team().threads, RegionGrid(32, {}), std::vector<Ball>());
  CHECK(index.hits_of(std::vector<Position>(3)).empty());
}

}  // namespace halofly::unit
