#include "grouping/cell_profile.hpp"

#include "support/lanes.hpp"
#include "support/numbers.hpp"

namespace halofly {
namespace {

// To look at all voxels of a smaller island costs less than to search it.
constexpr size_t kFewVoxels = 160;

// Shares each voxel within reach between the two shells that it lies between.
HALOFLY_VECTORISED void add_to_shells(const Voxel *voxels, const IslandProfiler::Coordinates &cells,
                                      std::span<const IslandProfiler::Chunk> chunks,
                                      const MeshShape mesh, const Vector centre, float reach,
                                      float shells_per_cell, CellProfile::Sums *shells) {
  int32_t nearest[3];
  float rest[3];
  for (int axis = 0; axis < 3; ++axis) {
    const double rounded = std::floor(centre[axis] + 0.5);
    nearest[axis] = int32_t(wrap(int64_t(rounded), mesh[axis]));
    rest[axis] = float(centre[axis] - rounded);
  }
  for (const auto [first, end] : chunks) {
    Floats along[3], squares = {};
#pragma GCC unroll 3
    for (int axis = 0; axis < 3; ++axis) {
      const int32_t mesh_size = int32_t(mesh[axis]);
      Integers steps;
      std::memcpy(&steps, cells[axis].data() + first, sizeof steps);
      steps -= nearest[axis];
      steps +=
          (mesh_size & (steps + steps < -mesh_size)) - (mesh_size & (steps + steps > mesh_size));
      along[axis] = as_floats(steps) - rest[axis];
      squares += along[axis] * along[axis];
    }
    for (unsigned near = bits_of((squares < reach * reach) & (kLaneNumbers < end - first));
         near != 0; near &= near - 1) {
      const int lane = std::countr_zero(near);
      const Voxel &voxel = voxels[first + lane];
      const float distance = std::sqrt(squares[lane]), mass = voxel.mass;
      const Floats terms = {mass,
                            mass * voxel.marks.fraction,
                            voxel.marks.heat,
                            mass * along[0][lane],
                            mass * along[1][lane],
                            mass * along[2][lane],
                            mass * distance,
                            1};
      const int shell = int(distance * shells_per_cell);
      const Floats outer = terms * (distance * shells_per_cell - float(shell));
      store_lanes(shells[shell].data(), load_lanes(shells[shell].data()) + (terms - outer));
      store_lanes(shells[shell + 1].data(), load_lanes(shells[shell + 1].data()) + outer);
    }
  }
}

}  // namespace

CellProfile::Sums CellProfile::within(double radius) const {
  const float place = std::min(float(radius * kShellsPerCell), float(last_));
  const int inner = std::min(int(place), last_ - 1);
  Sums sums;
  for (size_t s = 0; s < sums.size(); ++s) {
    sums[s] =
        enclosed_[inner][s] + (place - inner) * (enclosed_[inner + 1][s] - enclosed_[inner][s]);
  }
  return sums;
}

void IslandProfiler::assign(std::span<const Voxel> island, const MeshShape &mesh) {
  mesh_ = mesh, island_ = island;
  rows_.resize(island.size());
  for (auto &column : cells_) column.resize(island.size() + kLanes);
  for (size_t v = 0; v < island.size(); ++v) {
    const auto [x, y, z] = island[v].cell;
    cells_[0][v] = x, cells_[1][v] = y, cells_[2][v] = z;
    rows_[v] = uint32_t(x) << 16 | y;
  }
}

// Binary searches in step with each other, and with no branch on their comparisons.
void IslandProfiler::find_rows() {
  firsts_.assign(wanted_rows_.size(), 0);
  const auto advance = [&](uint32_t step) {
    for (size_t s = 0; s < firsts_.size(); ++s) {
      firsts_[s] += step & -uint32_t(rows_[firsts_[s] + step - 1] < wanted_rows_[s]);
    }
  };
  for (uint32_t count = uint32_t(rows_.size()); count > 1; count -= count / 2) advance(count / 2);
  advance(1);
}

// In each plane, the rows within reach are one run of voxels, or two if they cross the box's edge.
void IslandProfiler::list_chunks(const Vector &centre, double reach) {
  chunks_.clear();
  const auto add_run = [&](int32_t first, int32_t end) {
    for (; first < end; first += kLanes) chunks_.push_back({first, end});
  };
  if (rows_.size() <= kFewVoxels) return add_run(0, int32_t(rows_.size()));
  const auto cells_along = [&](int axis) {
    const int64_t first = int64_t(std::ceil(centre[axis] - reach));
    const int64_t end = int64_t(std::floor(centre[axis] + reach)) + 1;
    return std::pair(wrap(first, mesh_[axis]), std::min(end - first, mesh_[axis]));
  };
  const auto [first_x, planes] = cells_along(0);
  const auto [y, rows] = cells_along(1);
  wanted_rows_.clear();
  for (int64_t plane = 0, beyond = y + rows - mesh_[1]; plane < planes; ++plane) {
    const int64_t start = wrap(first_x + plane, mesh_[0]) << 16;
    wanted_rows_.push_back(start + y);
    wanted_rows_.push_back(start + std::min(y + rows, mesh_[1]));
    if (beyond > 0) wanted_rows_.insert(wanted_rows_.end(), {start, start + beyond});
  }
  find_rows();
  for (size_t s = 0; s < firsts_.size(); s += 2) add_run(firsts_[s], firsts_[s + 1]);
}

CellProfile IslandProfiler::about(const Vector &centre, double reach) {
  reach = std::min<double>(reach, kViewMargin);
  list_chunks(centre, reach);
  CellProfile profile;
  auto &shells = profile.enclosed_;
  profile.last_ = int(float(reach) * CellProfile::kShellsPerCell) + 1;
  std::fill_n(shells.begin(), profile.last_ + 1, CellProfile::Sums{});
  add_to_shells(island_.data(), cells_, chunks_, mesh_, centre, float(reach),
                CellProfile::kShellsPerCell, shells.data());
  // A sphere holds half of the shell that lies on its edge.
  CellProfile::Sums inner{};
  for (auto &shell : std::span(shells).first(profile.last_ + 1)) {
    for (size_t s = 0; s < inner.size(); ++s) {
      const float own = std::exchange(shell[s], inner[s] + shell[s] / 2);
      inner[s] += own;
    }
  }
  return profile;
}

}  // namespace halofly
