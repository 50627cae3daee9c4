// Lets things that lie close together in the box meet on one rank, in one round. The box is cut
// into regions, and each has a home rank that any rank can tell without asking.
#pragma once

#include "spatial/sphere_index.hpp"

namespace halofly {

class Regions {
 public:
  Regions(const Communicator &ranks, const RegionGrid &grid) : ranks_(ranks), grid_(grid) {}

  const RegionGrid &grid() const { return grid_; }

  bool is_home(const Position &place) const {
    return home_rank(grid_.region(place), ranks_) == ranks_.rank();
  }

  // Each of these has a `position`, and goes to the home of its region.
  template <class Point>
  Parcels<Point> at_home(std::vector<Point> points) const {
    Parcels<Point> parcels;
    if (ranks_.size() == 1) parcels[0].swap(points);
    for (const Point &point : points) {
      parcels[home_rank(grid_.region(point.position), ranks_)].push_back(point);
    }
    return parcels;
  }

  // Each of these has a `reach` too, and goes once to every home of a region that it may meet.
  template <class Sphere>
  Parcels<Sphere> at_homes_in_reach(std::vector<Sphere> spheres) const {
    Parcels<Sphere> parcels;
    if (ranks_.size() == 1) parcels[0].swap(spheres);
    for (const Sphere &sphere : spheres) {
      for (const int home : homes_near(sphere.position, sphere.reach))
        parcels[home].push_back(sphere);
    }
    return parcels;
  }

  std::vector<int> homes_near(const Position &centre, double reach) const {
    std::vector<int> homes;
    grid_.for_regions_near(centre, reach,
                           [&](uint64_t region) { homes.push_back(home_rank(region, ranks_)); });
    return distinct(std::move(homes));
  }

  // Of a region and of those next to it.
  std::vector<int> homes_around(uint64_t region) const {
    std::vector<int> homes;
    for (int i = 0; i < 27; ++i) {
      const int steps[3] = {i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1};
      Position at = grid_.centre_of(region);
      for (int axis = 0; axis < 3; ++axis) at[axis] += steps[axis] * uint32_t(grid_.region_side());
      homes.push_back(home_rank(grid_.region(at), ranks_));
    }
    return distinct(std::move(homes));
  }

  static std::vector<int> distinct(std::vector<int> ranks) {
    std::ranges::sort(ranks);
    ranks.erase(std::unique(ranks.begin(), ranks.end()), ranks.end());
    return ranks;
  }

 private:
  const Communicator &ranks_;
  RegionGrid grid_;
};

// After the round, `objects` are those of all ranks whose places have their home here.
template <class Object>
void move_home(Round &round, const Regions &regions, std::vector<Object> &objects) {
  const auto parcels = std::make_shared<Parcels<Object>>(regions.at_home(std::move(objects)));
  round.exchange(*parcels);
  round.then([parcels, &objects] { objects = joined(std::move(*parcels)); });
}

}  // namespace halofly
