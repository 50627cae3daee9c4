#include "grouping/mass_sharing.hpp"

#include <cfloat>

#include "support/lanes.hpp"
#include "support/numbers.hpp"

namespace halofly {
namespace {

using Chunk = MassSharing::Chunk;

// Keeps the taper positive, so that a voxel in reach of any centre gives its mass away.
constexpr float kLeastTaper = 1e-3f;
// To look at all voxels of a smaller island costs less than to search it.
constexpr size_t kFewVoxels = 160;

// Writes the claimant's density at each chunk's voxels, and adds it to their totals.
HALOFLY_VECTORISED void claim(const MassSharing::Voxels &voxels, const MeshShape mesh,
                              const Claimant claimant, std::span<const Chunk> chunks,
                              float *densities, float *totals) {
  const int32_t *const cells[3] = {voxels.x.data(), voxels.y.data(), voxels.z.data()};
  int32_t nearest[3];
  float rest[3];
  for (int axis = 0; axis < 3; ++axis) {
    const double rounded = std::floor(claimant.centre[axis] + 0.5);
    nearest[axis] = int32_t(wrap(int64_t(rounded), mesh[axis]));
    rest[axis] = float(claimant.centre[axis] - rounded);
  }
  const float per_limit = 1 / (claimant.reach * claimant.reach);
  for (const auto [first, end] : chunks) {
    Floats distance = {};
#pragma GCC unroll 3
    for (int axis = 0; axis < 3; ++axis) {
      const int32_t mesh_size = int32_t(mesh[axis]);
      Integers steps;
      std::memcpy(&steps, cells[axis] + first, sizeof steps);
      steps -= nearest[axis];
      steps +=
          (mesh_size & (steps + steps < -mesh_size)) - (mesh_size & (steps + steps > mesh_size));
      const Floats along = as_floats(steps) - rest[axis];
      distance += along * along;
    }
    const Floats spread = claimant.core + distance, taper = 1 - distance * per_limit;
    const Floats edge = taper > kLeastTaper ? taper : kLeastTaper;
    const Integers counts = (taper > 0) & (kLaneNumbers < end - first);
    const Floats density = counts ? claimant.peak * edge * edge * edge / (spread * spread) : 0;
    store_lanes(densities, density);
    store_lanes(totals + first, load_lanes(totals + first) + density);
    densities += kLanes;
  }
}

HALOFLY_VECTORISED double collect(std::span<const Chunk> chunks, const float *densities,
                                  const float *mass_per_density) {
  Floats sums = {};
  for (const Chunk chunk : chunks) {
    sums += load_lanes(densities) * load_lanes(mass_per_density + chunk.first);
    densities += kLanes;
  }
  double sum = 0;
  for (size_t lane = 0; lane < kLanes; ++lane) sum += sums[lane];
  return sum;
}

}  // namespace

void MassSharing::assign(std::span<const Voxel> island, const MeshShape &mesh) {
  mesh_ = mesh;
  rows_.resize(island.size());
  for (auto *column : {&voxels_.x, &voxels_.y, &voxels_.z}) column->resize(island.size() + kLanes);
  voxels_.member_mass.assign(island.size() + kLanes, 0);
  for (size_t v = 0; v < island.size(); ++v) {
    const auto [x, y, z] = island[v].cell;
    voxels_.x[v] = x, voxels_.y[v] = y, voxels_.z[v] = z;
    voxels_.member_mass[v] = island[v].mass * island[v].marks.fraction;
    rows_[v] = uint32_t(x) << 16 | y;
  }
}

// Binary searches in step with each other, and with no branch on their comparisons.
void MassSharing::find_rows() {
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
void MassSharing::list_chunks(const Claimant &claimant) {
  const auto add_run = [&](int32_t first, int32_t end) {
    for (; first < end; first += kLanes) chunks_.push_back({first, end});
  };
  if (rows_.size() <= kFewVoxels) return add_run(0, int32_t(rows_.size()));
  const auto cells_along = [&](int axis) {
    const int64_t first = int64_t(std::ceil(claimant.centre[axis] - claimant.reach));
    const int64_t end = int64_t(std::floor(claimant.centre[axis] + claimant.reach)) + 1;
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

std::span<const double> MassSharing::share(std::span<const Claimant> claimants) {
  chunks_.clear();
  starts_.assign(1, 0);
  for (const Claimant &claimant : claimants) {
    list_chunks(claimant);
    starts_.push_back(chunks_.size());
  }
  const auto chunks_of = [&](size_t c) {
    return std::span(chunks_).subspan(starts_[c], starts_[c + 1] - starts_[c]);
  };
  densities_.clear();  // Or growing would copy them.
  densities_.resize(kLanes * chunks_.size());
  totals_.assign(voxels_.member_mass.size(), 0);
  for (size_t c = 0; c < claimants.size(); ++c) {
    claim(voxels_, mesh_, claimants[c], chunks_of(c), densities_.data() + kLanes * starts_[c],
          totals_.data());
  }
  for (size_t v = 0; v < totals_.size(); ++v) {
    totals_[v] = totals_[v] > 0 ? std::min(voxels_.member_mass[v] / totals_[v], FLT_MAX) : 0;
  }
  masses_.resize(claimants.size());
  for (size_t c = 0; c < claimants.size(); ++c) {
    masses_[c] = collect(chunks_of(c), densities_.data() + kLanes * starts_[c], totals_.data());
  }
  return masses_;
}

}  // namespace halofly
