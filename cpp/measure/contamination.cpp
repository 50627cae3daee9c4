// Each rank puts its heavy particles near the fine region in a tree, and looks up all objects in
// it. That serves a zoom, whose objects are few beside its particles.
#include "measure/contamination.hpp"

#include <Eigen/Geometry>
#include <numeric>
#include <unsupported/Eigen/BVH>

#include "input/zoom.hpp"

namespace halofly {
namespace {

// In particle spacings, and the factor by which it grows if some object finds nothing that near.
constexpr double kFirstMargin = 2, kWiderMargin = 4;

using Bounds = Eigen::AlignedBox3d;

// What Eigen's search of a tree asks for: squared distances in ticks, round the box.
struct DistanceFrom {
  using Scalar = double;
  const BoxShape &shape;
  std::span<const Position> heavy;
  Position point;

  double minimumOnObject(int p) const { return shape.squared_distance(heavy[p], point); }
  double minimumOnVolume(const Bounds &bounds) const {
    Vector gaps;
    for (int axis = 0; axis < 3; ++axis) {
      const double apart = std::fabs(point[axis] - bounds.center()[axis]);
      const double gap = std::min(apart, kTicksPerBox - apart) - bounds.sizes()[axis] / 2;
      gaps[axis] = std::max(gap, 0.0) * shape.sides[axis];
    }
    return squared(gaps);
  }
};

std::vector<double> distances_to(ThreadPool &threads, const BoxShape &shape,
                                 const std::vector<Position> &heavy,
                                 const std::vector<Position> &points) {
  std::vector<double> distances(points.size(), HUGE_VAL);
  if (heavy.empty()) return distances;
  std::vector<int> indices(heavy.size());
  std::iota(indices.begin(), indices.end(), 0);
  std::vector<Bounds> bounds;
  for (const auto [x, y, z] : heavy) bounds.emplace_back(Eigen::Vector3d(x, y, z));
  const Eigen::KdBVH<double, 3, int> tree(indices.begin(), indices.end(), bounds.begin(),
                                          bounds.end());
  threads.for_ranges(points.size(), 64, [&](int64_t first, int64_t end, int) {
    for (int64_t p = first; p < end; ++p) {
      DistanceFrom from{shape, heavy, points[p]};
      distances[p] = std::sqrt(Eigen::BVMinimize(tree, from));
    }
  });
  return distances;
}

// Collective. In ticks, for points that all ranks hold.
std::vector<double> heavy_distances(Team team, const ParticleView &particles,
                                    const Universe &universe, const std::vector<Position> &points) {
  const FineRegion region(team, particles, universe);
  const double widest = kTicksPerBox * std::ranges::max(universe.shape.sides);
  for (double margin = kFirstMargin * kTicksPerBox / universe.particles_per_side();;
       margin *= kWiderMargin) {
    Lists<Position> heavy(team.threads.size());
    particles.for_each(team.threads, [&](const Position &at, int type, float mass, int thread) {
      if (universe.zoom.is_heavy(type, mass) && region.is_near(at, margin))
        heavy[thread].push_back(at);
    });
    auto distances = distances_to(team.threads, universe.shape, joined(std::move(heavy)), points);
    team.ranks.reduce(distances, Reduce::kMin);
    bool is_sure = true;
    for (size_t p = 0; p < points.size(); ++p)
      is_sure &= distances[p] <= region.depth(points[p]) + margin;
    if (is_sure || margin > widest) return distances;
  }
}

}  // namespace

void measure_contamination(Team team, const ParticleView &particles, const Universe &universe,
                           const Position &shift, std::span<HaloList *const> lists) {
  // Every rank fills in its own rows, so that a sum gives all of them to all.
  std::vector<int64_t> coordinates;
  for (const HaloList *list : lists) {
    size_t place = coordinates.size() + 3 * list->rows.first;
    coordinates.resize(coordinates.size() + 3 * list->rows.total);
    for (const Halo &halo : list->haloes) {
      for (int axis = 0; axis < 3; ++axis) coordinates[place++] = halo.position[axis] + shift[axis];
    }
  }
  if (coordinates.empty()) return;
  team.ranks.reduce(coordinates, Reduce::kSum);
  std::vector<Position> points(coordinates.size() / 3);
  for (size_t i = 0; i < coordinates.size(); ++i) points[i / 3][i % 3] = uint32_t(coordinates[i]);

  const auto distances = heavy_distances(team, particles, universe, points);
  for (size_t first = 0; HaloList *list : lists) {
    for (size_t h = 0; h < list->haloes.size(); ++h) {
      Halo &halo = list->haloes[h];
      halo.heavy_distance =
          distances[first + list->rows.first + h] * universe.box_size / kTicksPerBox;
    }
    first += list->rows.total;
  }
}

}  // namespace halofly
