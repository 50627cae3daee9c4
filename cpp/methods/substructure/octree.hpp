// The sparse fine mesh of one group of particles: its occupied cells, at every power of two.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <vector>

namespace halofly {

using Point = std::array<float, 3>;

inline float squared_distance(const Point &a, const Point &b) {
  const float x = a[0] - b[0], y = a[1] - b[1], z = a[2] - b[2];
  return x * x + y * y + z * z;
}

// A particle as the fine mesh sees it.
struct Tracer {
  Point position;  // In fine cells, from 0 to below kWidestOctree.
  Point velocity;  // In units of the circular speed one cell from a mass of 1.
  float mass;
  int32_t source;  // The caller's own index.
};

// Of at least one, each of which counts alike.
inline Point centroid(std::span<const Tracer> tracers, std::span<const int32_t> chosen) {
  std::array<double, 3> sum{};
  for (const int32_t t : chosen) {
    for (int axis = 0; axis < 3; ++axis) sum[axis] += tracers[t].position[axis];
  }
  const double count = double(chosen.size());
  return {float(sum[0] / count), float(sum[1] / count), float(sum[2] / count)};
}

inline constexpr int kWidestOctree = 1 << 21;
// A site and its 26 neighbours, with z fastest. The site itself is in the middle.
inline constexpr int kAround = 27;

class Octree {
 public:
  // Site 0 of each level stands for all empty cells.
  struct Site {
    int32_t first = 0, end = 0;  // Its run of tracers.
    int32_t parent = 0;
    int32_t slot = 0;  // 4 x + 2 y + z within the parent.
    std::array<int32_t, 8> children{};
  };
  using Around = std::array<int32_t, kAround>;

  // The top level has one site. Nothing depends on the order in which the tracers come.
  Octree(std::vector<Tracer> tracers, int least_levels);

  const std::vector<Tracer> &tracers() const { return tracers_; }
  int levels() const { return int(levels_.size()); }
  const std::vector<Site> &sites(int level) const { return levels_[level]; }

  // The sites around one, from those around its parent.
  Around around(int level, int32_t site, const Around &around_parent) const;
  Around around_top() const;

  // Calls `visit(tracer's index, squared distance)` in rising order.
  template <class Visit>
  void for_tracers_within(const Point &centre, float radius, Visit visit) const {
    constexpr int kFewTracers = 24;
    for_runs_near(centre, radius, kFewTracers, [&](int32_t first, int32_t end) {
      for (int32_t t = first; t < end; ++t) {
        const float distance = squared_distance(tracers_[t].position, centre);
        if (distance <= radius * radius) visit(t, distance);
      }
    });
  }
  // Calls `visit(first, end)` for runs that hold those and some more. A run that straddles the
  // sphere has at most `few` tracers, or one cell's.
  template <class Visit>
  void for_runs_near(const Point &centre, float radius, int few, Visit visit) const {
    descend(levels() - 1, 1, {}, centre, radius * radius, few, visit);
  }

 private:
  template <class Visit>
  void descend(int level, int32_t index, const Point &corner, const Point &centre, float reach,
               int few, Visit &visit) const {
    const float side = float(1 << level);
    Point nearest;
    for (int axis = 0; axis < 3; ++axis) {
      nearest[axis] = std::min(std::max(centre[axis], corner[axis]), corner[axis] + side);
    }
    if (squared_distance(nearest, centre) > reach) return;
    const Site &site = levels_[level][index];
    if (level == 0 || site.end - site.first <= few) return visit(site.first, site.end);
    for (int slot = 0; slot < 8; ++slot) {
      if (site.children[slot] == 0) continue;
      Point inner = corner;
      for (int axis = 0; axis < 3; ++axis) inner[axis] += (slot >> (2 - axis) & 1) * side / 2;
      descend(level - 1, site.children[slot], inner, centre, reach, few, visit);
    }
  }

  std::vector<Tracer> tracers_;  // In Morton order.
  std::vector<std::vector<Site>> levels_;
};

}  // namespace halofly
