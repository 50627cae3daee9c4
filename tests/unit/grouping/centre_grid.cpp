// The grid of centres, against a test of every point.
#include "grouping/centre_grid.hpp"

#include "unit/harness.hpp"

namespace halofly::unit {

TEST_CASE("a search visits each centre in reach once, among few, some and thousands") {
  Random random(9);
  for (const MeshShape mesh : {MeshShape(8), {64}, {131, 20, 76}}) {
    for (const double reach : {3.0, 6.5}) {
      CentreGrid grid(mesh, reach);
      std::vector<Vector> points;
      int wrong = 0, in_reach = 0;
      // The grid changes its way of searching as it fills, so it is searched after every point.
      while (points.size() < 1800) {
        Vector at;
        for (int axis = 0; axis < 3; ++axis) at[axis] = random.uniform(0, mesh[axis]);
        std::vector<int> visits(points.size());
        grid.for_near(at, [&](size_t number) { ++visits.at(number); });
        for (size_t p = 0; p < points.size(); ++p) {
          bool is_near = true;
          for (int axis = 0; axis < 3 && is_near; ++axis) {
            is_near = std::fabs(nearest_image(points[p][axis] - at[axis], mesh[axis])) <= reach;
          }
          in_reach += is_near;
          wrong += visits[p] > 1 || visits[p] < is_near;
        }
        grid.add(points.emplace_back(at));
      }
      CAPTURE(mesh[0]);
      CAPTURE(reach);
      CHECK(in_reach > 1000);
      CHECK(wrong == 0);
    }
  }
}

}  // namespace halofly::unit
