// Finds the spheres that hold a point. They are listed by cell, so that a point is tested only
// against the spheres that meet its own cell.
#pragma once

#include <algorithm>
#include <unordered_map>
#include <unordered_set>
#include <utility>
#include <vector>

#include "parallel/stage.hpp"
#include "parallel/team.hpp"
#include "support/geometry.hpp"
#include "support/selection.hpp"

namespace halofly {

// Cuts the box into regions, and each region into cells, all by powers of two.
class RegionGrid {
 public:
  static constexpr int kCellBits = 4;
  static constexpr int kCells = 1 << 3 * kCellBits;

  // With about `cells_per_side` cells across the box, but at least two regions and at most 2^16,
  // which is all that a region's key can count. They have the box's own shape.
  RegionGrid(double cells_per_side, const BoxShape &shape)
      : shape_(shape),
        cell_shift_(
            32 - std::clamp<int>(std::lround(std::log2(cells_per_side * std::cbrt(shape.volume()))),
                                 kCellBits + 1, 20)) {}

  const BoxShape &shape() const { return shape_; }
  uint64_t region(const Position &at) const {
    const int shift = cell_shift_ + kCellBits;
    return cell_key({uint16_t(at[0] >> shift), uint16_t(at[1] >> shift), uint16_t(at[2] >> shift)});
  }
  Position centre_of(uint64_t region) const {
    const auto [x, y, z] = key_cell(region);
    const auto along = [&](int place) { return uint32_t((place + 0.5) * region_side()); };
    return {along(x), along(y), along(z)};
  }
  // The shortest, in ticks.
  double region_side() const { return double(uint64_t(1) << (cell_shift_ + kCellBits)); }
  int cell(const Position &at) const {
    int index = 0;
    for (const uint32_t ticks : at)
      index = index << kCellBits | (ticks >> cell_shift_) % (1 << kCellBits);
    return index;
  }

  // For many points at once, `region * kCells + cell`.
  void locate(std::span<const Position> points, uint64_t *places) const;

  // Calls `visit(region)` for those that a sphere's bounding box meets.
  template <class Visit>
  void for_regions_near(const Position &centre, double radius, Visit visit) const {
    const int shift = cell_shift_ + kCellBits;
    const int64_t side = int64_t(1) << (32 - shift);
    int64_t first[3], end[3];
    for (int axis = 0; axis < 3; ++axis) {
      const int64_t reach = int64_t(shape_.along(axis, radius)) + 1;
      first[axis] = (centre[axis] - reach) >> shift;
      end[axis] = std::min(((centre[axis] + reach) >> shift) + 1, first[axis] + side);
    }
    const auto wrapped = [side](int64_t layer) { return uint16_t(layer & (side - 1)); };
    for (int64_t x = first[0]; x < end[0]; ++x) {
      for (int64_t y = first[1]; y < end[1]; ++y) {
        for (int64_t z = first[2]; z < end[2]; ++z)
          visit(cell_key({wrapped(x), wrapped(y), wrapped(z)}));
      }
    }
  }
  // Appends those of a region that a sphere meets.
  void cells_near(uint64_t region, const Position &centre, double radius,
                  std::vector<int> &cells) const;

  // Calls `visit(region, row, first, end)` for each run of cells along z that a sphere meets. A
  // cell's number is its row times the region's side, plus its place in the row.
  template <class Visit>
  void for_rows_near(const Position &centre, double radius, Visit visit) const {
    constexpr int64_t kSide = 1 << kCellBits;
    const int64_t cells = int64_t(1) << (32 - cell_shift_);
    const uint32_t half_cell = uint32_t(1) << (cell_shift_ - 1);
    const auto layers = [&](int axis, double reach) {
      const int64_t ticks = int64_t(shape_.along(axis, reach));
      const int64_t first = (centre[axis] - ticks) >> cell_shift_;
      return std::pair(first, std::min(((centre[axis] + ticks) >> cell_shift_) + 1, first + cells));
    };
    const auto squared_gap = [&](int axis, int64_t layer) {
      const int32_t apart = int32_t((uint32_t(layer) << cell_shift_) + half_cell - centre[axis]);
      const double gap = std::max(std::fabs(double(apart)) - half_cell, 0.0) * shape_.sides[axis];
      return gap * gap;
    };
    radius = radius * 1.00001 + 2;  // Covers a test in single precision.
    const auto [first_y, end_y] = layers(1, radius);
    for (auto [x, end_x] = layers(0, radius); x < end_x; ++x) {
      const double beyond_x = radius * radius - squared_gap(0, x);
      for (int64_t y = first_y; y < end_y; ++y) {
        const double chord = beyond_x - squared_gap(1, y);
        if (chord < 0) continue;
        for (auto [z, end_z] = layers(2, std::sqrt(chord) + 1); z < end_z;
             z = (z | (kSide - 1)) + 1) {
          const auto region = [&](int64_t layer) {
            return uint16_t((layer & (cells - 1)) >> kCellBits);
          };
          const int64_t first = z & (kSide - 1);
          visit(cell_key({region(x), region(y), region(z)}),
                int((x & (kSide - 1)) * kSide + (y & (kSide - 1))), int(first),
                int(std::min(first + end_z - z, kSide)));
        }
      }
    }
  }

 private:
  BoxShape shape_;
  int cell_shift_;
};

// A Sphere has a `position`, and a `reach` in ticks of at most half the box.
template <class Sphere>
class SphereIndex {
 public:
  // A sphere, for the points of one region.
  struct Placed {
    uint64_t region;
    Sphere sphere;
  };
  static std::vector<Placed> placed(const RegionGrid &grid, const std::vector<Sphere> &spheres) {
    std::vector<Placed> all;
    for (const Sphere &sphere : spheres) {
      grid.for_regions_near(sphere.position, sphere.reach,
                            [&](uint64_t region) { all.push_back({region, sphere}); });
    }
    return all;
  }

  SphereIndex(ThreadPool &threads, const RegionGrid &grid, const std::vector<Sphere> &spheres)
      : SphereIndex(threads, grid, placed(grid, spheres)) {}
  SphereIndex(ThreadPool &threads, const RegionGrid &grid, const std::vector<Placed> &spheres)
      : grid_(grid) {
    for (const auto &[region, sphere] : spheres) regions_[region].spheres.push_back(sphere);
    std::vector<std::pair<const uint64_t, Region> *> regions;
    for (auto &entry : regions_) regions.push_back(&entry);
    threads.for_each(regions.size(), [&](int64_t r, int) {
      sort_into_cells(regions[r]->first, regions[r]->second);
    });
  }

  SphereIndex(const SphereIndex &) = delete;  // It points into itself.

  // Calls `visit(sphere, squared distance)` for those that hold the point.
  template <class Visit>
  void for_spheres_at(const Position &point, Visit visit) const {
    const auto entry = regions_.find(grid_.region(point));
    if (entry == regions_.end()) return;
    const Region &region = entry->second;
    const int cell = grid_.cell(point);
    for (int32_t i = region.starts[cell], end = region.starts[cell + 1]; i < end; ++i) {
      const Sphere &sphere = *region.listed[i];
      const double distance = grid_.shape().squared_distance(point, sphere.position);
      if (distance <= sphere.reach * sphere.reach) visit(sphere, distance);
    }
  }

  struct Hit {
    const Sphere *sphere;
    size_t point;
  };
  // The same for many points, in no order. Whether a point has another sphere to try is hard to
  // predict, so each round tries one for each point, and lists the points that have more.
  Scratch<Hit> hits_of(std::span<const Position> points) const {
    struct Trial {
      const Sphere *const *next;
      uint32_t left, point;
    };
    Scratch<Trial> trials(points.size());
    size_t open = 0, tried = 0;
    Scratch<uint64_t> places(points.size());
    grid_.locate(points, places.data());
    uint64_t key = UINT64_MAX;
    const Region *region = nullptr;
    for (uint32_t p = 0; p < points.size(); ++p) {
      if (places[p] / RegionGrid::kCells != key) {
        const auto entry = regions_.find(key = places[p] / RegionGrid::kCells);
        region = entry == regions_.end() ? nullptr : &entry->second;
      }
      if (!region) continue;
      const int32_t *const starts = &region->starts[places[p] % RegionGrid::kCells];
      const uint32_t count = starts[1] - starts[0];
      trials[open] = {region->listed.data() + starts[0], count, p};
      open += count > 0;
      tried += count;
    }
    Scratch<Hit> hits(tried);
    size_t found = 0;
    const BoxShape shape = grid_.shape();
    for (size_t count; (count = std::exchange(open, 0)) > 0;) {
      for (const auto [next, left, point] : std::span(trials).first(count)) {
        const Sphere &sphere = **next;
        hits[found] = {&sphere, point};
        found +=
            shape.squared_distance(points[point], sphere.position) <= sphere.reach * sphere.reach;
        trials[open] = {next + 1, left - 1, point};
        open += left > 1;
      }
    }
    hits.resize(found);
    return hits;
  }

 private:
  struct Region {
    std::vector<Sphere> spheres;
    std::vector<int32_t> starts;  // Of each cell's run in `listed`.
    std::vector<const Sphere *> listed;
  };

  void sort_into_cells(uint64_t key, Region &region) const {
    std::vector<int> cells;
    std::vector<size_t> ends;
    for (const Sphere &sphere : region.spheres) {
      grid_.cells_near(key, sphere.position, sphere.reach, cells);
      ends.push_back(cells.size());
    }
    // A counting sort by cell.
    region.starts.assign(RegionGrid::kCells + 1, 0);
    for (const int cell : cells) ++region.starts[cell];
    for (int cell = 0; cell < RegionGrid::kCells; ++cell)
      region.starts[cell + 1] += region.starts[cell];
    region.listed.resize(cells.size());
    for (size_t s = 0, i = 0; s < ends.size(); ++s) {
      for (; i < ends[s]; ++i) region.listed[--region.starts[cells[i]]] = &region.spheres[s];
    }
  }

  RegionGrid grid_;
  std::unordered_map<uint64_t, Region> regions_;
};

// Two rounds. Those of all ranks' spheres that meet this rank's `regions`. Spheres, and the
// requests for them, meet at the home rank of each region.
template <class Placed>
Stage<std::vector<Placed>> spheres_in_regions(Round &round, std::vector<Placed> spheres,
                                              std::unordered_set<uint64_t> regions) {
  const Communicator &ranks = round.ranks();
  Parcels<Placed> offers;
  for (const Placed &one : std::exchange(spheres, {}))
    offers[home_rank(one.region, ranks)].push_back(one);
  Parcels<uint64_t> requests;
  for (const uint64_t region : regions) requests[home_rank(region, ranks)].push_back(region);
  round.exchange(offers);
  round.exchange(requests);
  co_await round;
  spheres = joined(std::move(offers));
  std::ranges::sort(spheres, {}, &Placed::region);
  Parcels<Placed> replies;
  for (const auto &[asker, wanted] : requests) {
    for (const uint64_t region : wanted) {
      std::ranges::copy(std::ranges::equal_range(spheres, region, {}, &Placed::region),
                        std::back_inserter(replies[asker]));
    }
  }
  round.exchange(replies);
  co_await round;
  co_return joined(std::move(replies));
}

// Collective. An index of all ranks' spheres, for looking up this rank's `points`, each of which
// has a `position`.
template <class Sphere, class Point>
SphereIndex<Sphere> index_for_points(Team team, const RegionGrid &grid,
                                     const std::vector<Sphere> &spheres,
                                     const std::vector<Point> &points) {
  if (team.ranks.size() == 1) return {team.threads, grid, spheres};
  std::unordered_set<uint64_t> regions;
  for (const Point &point : points) regions.insert(grid.region(point.position));
  Round round(team.ranks);
  auto placed = SphereIndex<Sphere>::placed(grid, spheres);
  return {team.threads, grid,
          spheres_in_regions(round, std::move(placed), std::move(regions)).finish(round)};
}

}  // namespace halofly
