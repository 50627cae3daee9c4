#include "grouping/particle_fof.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "grouping/close_pairs.hpp"
#include "input/tiling.hpp"
#include "parallel/union_find.hpp"
#include "support/radix_sort.hpp"

namespace halofly {
namespace {

constexpr int kAxisBits = 21;  // In a cell's key, so that three axes fit in 64 bits.
constexpr uint64_t kCellMask = (1 << kAxisBits) - 1;
// Friends are at most two cells apart along an axis, so they lie in 5 x 5 rows along z. A cell
// searches its own row and the 12 after it, and the other 12 search it.
constexpr int kRowsAhead = 13;
// A cursor that is more than this many cells behind catches up by a binary search.
constexpr size_t kLongestWalk = 32;
// A region should hold about this many points, so that there is work for every thread, but be
// several linking lengths wide, so that few points are copied.
constexpr double kPointsPerRegion = 8192, kLinksPerRegion = 8;

struct Point {
  Position position;
  int32_t rank;  // That supplied it; -1 in a region that it only borders.
  int64_t index;
  uint64_t key;
};

// The box is cut into regions, each of which also gets the points within a link of its faces.
struct LinkingRegions {
  Tiling grid;
  Vector links;  // As differences of positions.

  // The regions that get a point, before they are wrapped round the box.
  struct Block {
    std::array<int64_t, 3> low, count;
    bool operator==(const Block &) const = default;
  };
  Block block_around(const Position &position) const {
    Block block;
    auto &[low, count] = block;
    for (int axis = 0; axis < 3; ++axis) {
      const int64_t side = grid.along(axis);
      const double at = position[axis], link = links[axis];
      low[axis] = int64_t(std::floor((at - link - 1) / kTicksPerBox * side));
      count[axis] = std::min(side, int64_t((at + link + 1) / kTicksPerBox * side) - low[axis] + 1);
    }
    return block;
  }

  void add(Point point, Bins<Point> &bins) const {
    const auto [low, count] = block_around(point.position);
    const auto own = [&](int axis) {
      return int64_t(uint64_t(point.position[axis]) * grid.along(axis) >> 32);
    };
    const int64_t home = grid.index(own(0), own(1), own(2));
    const int32_t rank = point.rank;
    for (int64_t x = low[0]; x < low[0] + count[0]; ++x) {
      for (int64_t y = low[1]; y < low[1] + count[1]; ++y) {
        for (int64_t z = low[2]; z < low[2] + count[2]; ++z) {
          const int64_t region =
              grid.index(wrap(x, grid.along(0)), wrap(y, grid.along(1)), wrap(z, grid.along(2)));
          point.rank = region == home ? rank : -1;
          bins[region].push_back(point);
        }
      }
    }
  }

  // Whether another region may have a copy of the point.
  bool is_shared(const Point &point) const {
    for (int axis = 0; axis < 3; ++axis) {
      const uint64_t side = grid.along(axis);
      const uint32_t inside = uint32_t(point.position[axis] * side);  // In 2^-32 of the region.
      if (std::min(inside, -inside) <= (links[axis] + 2) * double(side)) return true;
    }
    return false;
  }
};

// A Bloom filter with one hash, which rules out most empty runs of cells at one look. Cells that
// differ only in z have adjacent bits.
class CellFilter {
 public:
  explicit CellFilter(const std::vector<uint64_t> &cells)
      : mask_(std::bit_ceil(kBitsPerCell * cells.size()) - 1), bytes_(mask_ / 8 + 8) {
    for (const uint64_t cell : cells) {
      const uint64_t bit = place(cell);
      bytes_[bit / 8] |= uint8_t(1 << bit % 8);
      if (bit < 8) bytes_[mask_ / 8 + 1] = bytes_[0];
    }
  }

  // Of `first` and the four cells after it along z.
  bool may_hold_any(uint64_t first) const {
    const uint64_t bit = place(first);
    return ((bytes_[bit / 8] | bytes_[bit / 8 + 1] << 8) >> bit % 8 & 31) != 0;
  }

 private:
  // With one bit in this many set, at most about 4% of the empty runs of five seem occupied.
  static constexpr size_t kBitsPerCell = 128;

  uint64_t place(uint64_t cell) const {
    return (((cell >> kAxisBits) * kGoldenRatio >> 24) + (cell & kCellMask)) & mask_;
  }

  uint64_t mask_;
  std::vector<uint8_t> bytes_;
};

struct LinkedRegion {
  std::vector<uint64_t> labels;  // For each point, the lowest key in its group.
  std::vector<size_t> starts;    // Of each cell's run of points, and the end.
};

// Sorts the points. Cells are small enough that
// their points are all friends, so one link joins two cells and dense haloes stay cheap.
LinkedRegion link_region(std::vector<Point> &points, double link, const BoxShape shape) {
  // Sort the points into cells whose diagonal is just under the linking length.
  MeshShape sides;
  for (int axis = 0; axis < 3; ++axis) {
    sides[axis] = int64_t(std::sqrt(3.0) * kTicksPerBox / shape.along(axis, link)) + 1;
  }
  const int64_t side = sides[2];
  const auto cell_of = [&](const Point &point) {
    uint64_t cell = 0;
    for (int axis = 0; axis < 3; ++axis)
      cell = cell << kAxisBits | uint64_t(point.position[axis]) * sides[axis] >> 32;
    return cell;
  };
  std::vector<Keyed<uint32_t>> order;
  order.reserve(points.size());
  for (const Point &point : points) order.push_back({cell_of(point), uint32_t(order.size())});
  sort_by_keys(order, std::less());
  std::vector<uint64_t> cells;
  std::vector<size_t> starts;
  const std::vector<Point> unsorted = points;
  for (size_t p = 0; p < points.size(); ++p) {
    points[p] = unsorted[order[p].value];
    if (!cells.empty() && cells.back() == order[p].key) continue;
    cells.push_back(order[p].key);
    starts.push_back(p);
  }
  starts.push_back(points.size());
  // Join each cell to the nearby cells that hold a friend of one of its points.
  const auto touch = [&](size_t a, size_t b) {
    const auto points_of = [&](size_t cell) {
      return std::span(points).subspan(starts[cell], starts[cell + 1] - starts[cell]);
    };
    return has_close_pair(points_of(a), points_of(b), shape, link,
                          [&](const Position &p, const Position &q) {
                            return shape.squared_distance(p, q) <= link * link;
                          });
  };
  UnionFind sets(cells.size());
  const CellFilter filter(cells);
  size_t cursors[kRowsAhead] =
      {};  // Each row of neighbours moves on with the cells, so rarely jumps.
  for (size_t a = 0; a < cells.size(); ++a) {
    const int64_t x = cells[a] >> 2 * kAxisBits, y = cells[a] >> kAxisBits & kCellMask,
                  z = cells[a] & kCellMask;
    // `rows` gets a bit for each row that may hold a neighbour.
    uint64_t firsts[kRowsAhead];
    uint32_t rows = 0;
    const bool wraps = z < 2 || z + 2 >= side;
#pragma GCC unroll 13
    for (int row = 0; row < kRowsAhead; ++row) {
      firsts[row] = wrap(x + (row + 2) / 5, sides[0]) << 2 * kAxisBits |
                    wrap(y + (row + 2) % 5 - 2, sides[1]) << kAxisBits;
      // In its own row, a cell looks only ahead.
      rows |= uint32_t(wraps | filter.may_hold_any(firsts[row] + z + (row ? -2 : 1))) << row;
    }
    for (int64_t own = sets.root(a); rows != 0; rows &= rows - 1) {
      const int row = std::countr_zero(rows);
      const uint64_t first = firsts[row];
      const auto join_run = [&](int64_t from, int64_t to) {
        size_t &b = cursors[row];
        if ((b > 0 && cells[b - 1] >= first + from) ||
            (b + kLongestWalk < cells.size() && cells[b + kLongestWalk] < first + from)) {
          b = std::ranges::lower_bound(cells, first + from) - cells.begin();
        }
        while (b < cells.size() && cells[b] < first + from) ++b;
        for (size_t c = b; c < cells.size() && cells[c] <= first + to; ++c) {
          if (sets.root(c) == own || !touch(a, c)) continue;
          sets.join(a, c);
          own = sets.root(a);
        }
      };
      join_run(std::max<int64_t>(z - 2, 0), std::min(z + 2, side - 1));
      if (z < 2) join_run(side + z - 2, side - 1);
      if (z + 2 >= side) join_run(0, z + 2 - side);
    }
  }
  // Label each set of cells with the lowest key among its points.
  std::vector<uint64_t> lowest(cells.size(), UINT64_MAX), labels(points.size());
  for (size_t c = 0; c < cells.size(); ++c) {
    uint64_t &label = lowest[sets.root(c)];
    for (size_t p = starts[c]; p < starts[c + 1]; ++p) label = std::min(label, points[p].key);
  }
  for (size_t c = 0; c < cells.size(); ++c) {
    std::fill(&labels[starts[c]], labels.data() + starts[c + 1], lowest[sets.root(c)]);
  }
  return {std::move(labels), std::move(starts)};
}

// A point in two regions ties its groups in both together. The points of a cell that go to the same
// regions all make the same tie, so each of those regions names only the one with the lowest key.
std::vector<Joint> ties_of(const std::vector<Point> &points, const LinkedRegion &linked,
                           const LinkingRegions &regions) {
  std::vector<Joint> ties;
  std::vector<LinkingRegions::Block> blocks;
  for (size_t c = 0; c + 1 < linked.starts.size(); ++c) {
    const size_t first_tie = ties.size();
    blocks.clear();
    for (size_t p = linked.starts[c]; p < linked.starts[c + 1]; ++p) {
      if (!regions.is_shared(points[p])) continue;
      const auto block = regions.block_around(points[p].position);
      const size_t b = std::ranges::find(blocks, block) - blocks.begin();
      if (b == blocks.size()) {
        blocks.push_back(block);
        ties.push_back({points[p].key, linked.labels[p]});
      }
      ties[first_tie + b].a = std::min(ties[first_tie + b].a, points[p].key);
    }
  }
  return ties;
}

}  // namespace

std::vector<uint64_t> link_particles(Team team, std::span<const Position> positions,
                                     std::span<const uint64_t> keys, double linking_length,
                                     const BoxShape &shape, double filled_share,
                                     const ArrivalCheck &check_regions) {
  // A shorter link would need more cells along an axis than a cell's key can count.
  if (!(linking_length >= 1e-6 * std::ranges::max(shape.sides) && linking_length <= 0.5)) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "the linking length is ", linking_length,
                " of the box; make it between 1e-6 and 0.5");
  }
  const double total = double(team.ranks.reduced<int64_t>(positions.size(), Reduce::kSum));
  const double side =
      std::min(std::cbrt(total / kPointsPerRegion / filled_share / shape.volume()) + 2,
               1 / (kLinksPerRegion * linking_length) + 1);
  const double link = linking_length * kTicksPerBox;
  const LinkingRegions regions{Tiling(MeshShape(int64_t(side), shape), 1),
                               {shape.along(0, link), shape.along(1, link), shape.along(2, link)}};
  // Send the points to their regions.
  std::vector<Bins<Point>> bins(team.threads.size());
  team.threads.for_ranges(
      positions.size(), kItemsPerTask, [&](int64_t first, int64_t end, int thread) {
        for (int64_t i = first; i < end; ++i) {
          regions.add({positions[i], team.ranks.rank(), i, keys[i]}, bins[thread]);
        }
      });
  const BinOwner owner_of = partition_by_count(team.ranks, bins);
  check_arrivals(team.ranks, owner_of, bins, check_regions);
  auto owned = deliver(team.ranks, owner_of, std::move(bins));

  // Link each region.
  Lists<Point> points(owned.size());
  Lists<uint64_t> labels(owned.size());
  Lists<Joint> edges(owned.size());
  team.threads.for_each(owned.size(), [&](int64_t r, int) {
    points[r] = joined(std::move(owned[r].parts));
    LinkedRegion linked = link_region(points[r], link, shape);
    edges[r] = ties_of(points[r], linked, regions);
    labels[r] = std::move(linked.labels);
  });
  const auto lowest = lowest_joined_labels(team.ranks, joined(std::move(edges)));

  // Return the labels, from each point's own region only.
  struct Answer {
    int64_t index;
    uint64_t label;
  };
  Parcels<Answer> answers;
  for (size_t r = 0; r < owned.size(); ++r) {
    for (size_t p = 0; p < points[r].size(); ++p) {
      if (points[r][p].rank < 0) continue;
      const auto entry = lowest.find(labels[r][p]);
      answers[points[r][p].rank].push_back(
          {points[r][p].index, entry == lowest.end() ? labels[r][p] : entry->second});
    }
  }
  std::vector<uint64_t> result(positions.size());
  for (const auto &[index, label] : team.ranks.exchange_joined(std::move(answers))) {
    result[index] = label;
  }
  return result;
}

}  // namespace halofly
