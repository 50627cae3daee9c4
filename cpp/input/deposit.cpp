#include "input/deposit.hpp"

#include <utility>

namespace halofly {
namespace {

// The unit of the integer sums. It matches a float's 24 bits, and a cell can hold 2^39 particles.
constexpr double kStepsPerParticle = 1 << 24;
constexpr int kPadded = kTileSide + 2;  // Clouds reach one cell past each face.

struct Cloud {
  Position position;
  float mass;
};

// The cell at or below a position is in the high word, and the way to the next in the low one.
uint64_t mesh_coordinate(uint32_t ticks, int64_t mesh_size) { return uint64_t(ticks) * mesh_size; }

// A cloud covers two cells along each axis, and so touches up to eight tiles.
void add_to_tiles(const Tiling &tiling, const Cloud &cloud, Bins<Cloud> &bins) {
  int64_t tiles[3][2];
  int counts[3];
  for (int axis = 0; axis < 3; ++axis) {
    const int64_t cell = mesh_coordinate(cloud.position[axis], tiling.mesh_size()) >> 32;
    tiles[axis][0] = cell / kTileSide;
    tiles[axis][1] = cell + 1 == tiling.mesh_size() ? 0 : (cell + 1) / kTileSide;
    counts[axis] = tiles[axis][0] == tiles[axis][1] ? 1 : 2;
  }
  for (int x = 0; x < counts[0]; ++x) {
    for (int y = 0; y < counts[1]; ++y) {
      for (int z = 0; z < counts[2]; ++z) {
        bins[tiling.index(tiles[0][x], tiles[1][y], tiles[2][z])].push_back(cloud);
      }
    }
  }
}

// `cells` is the padded tile that begins at `origin`.
void add_to_cells(const Tiling &tiling, const std::array<int, 3> &origin, const Cloud &cloud,
                  double steps_per_mass, int64_t *cells) {
  constexpr int kStrides[3] = {kPadded * kPadded, kPadded, 1};
  int offsets[3][2];
  double weights[3][2];
  for (int axis = 0; axis < 3; ++axis) {
    const uint64_t coordinate = mesh_coordinate(cloud.position[axis], tiling.mesh_size());
    const int below = int(coordinate >> 32);
    const int above = below + 1 == tiling.mesh_size() ? 0 : below + 1;
    // Cells of other tiles land in the padding.
    offsets[axis][0] = (std::clamp(below - origin[axis], -1, kTileSide) + 1) * kStrides[axis];
    offsets[axis][1] = (std::clamp(above - origin[axis], -1, kTileSide) + 1) * kStrides[axis];
    weights[axis][1] = uint32_t(coordinate) / kTicksPerBox;
    weights[axis][0] = 1 - weights[axis][1];
  }
  const double steps = cloud.mass * steps_per_mass;
  for (int x = 0; x < 2; ++x) {
    for (int y = 0; y < 2; ++y) {
      const double in_row = steps * weights[0][x] * weights[1][y];
      int64_t *row = cells + offsets[0][x] + offsets[1][y];
      row[offsets[2][0]] += int64_t(in_row * weights[2][0] + 0.5);
      row[offsets[2][1]] += int64_t(in_row * weights[2][1] + 0.5);
    }
  }
}

}  // namespace

void deposit_heavy_cells(Team team, const ParticleView &particles, int64_t mesh_size,
                         double particle_count, float floor, TileFiller &tiles) {
  if (!(particles.total_mass() > 0)) {
    throw Error(HALOFLY_ERROR_DATA, "the particles have no mass; pass a mesh, or some particles");
  }
  const Tiling tiling(mesh_size);
  std::vector<Bins<Cloud>> bins(team.threads.size());
  particles.for_batches(team.threads, [&](const ParticleView::Batch &batch, int thread) {
    float masses[ParticleView::Batch::kSize];
    particles.load_masses(batch, masses);
    for (int i = 0; i < batch.count; ++i) {
      add_to_tiles(tiling, {batch.positions[i], masses[i]}, bins[thread]);
    }
  });
  const Partition partition = partition_by_count(team.ranks, tiling.count(), bins);
  auto owned = deliver(team.ranks, partition, std::move(bins));

  const double steps_per_mass = kStepsPerParticle * particle_count / particles.total_mass();
  const int64_t threshold = int64_t(floor * kStepsPerParticle);
  std::vector<std::vector<int64_t>> scratch(team.threads.size());
  team.threads.for_each(owned.size(), [&](int64_t index, int thread) {
    auto &cells = scratch[thread];
    cells.assign(kPadded * kPadded * kPadded, 0);
    const auto origin = tiling.origin(owned[index].index);
    const auto extent = tiling.extent(owned[index].index);
    for (const auto &part : std::exchange(owned[index].parts, {})) {
      for (const Cloud &cloud : part) {
        add_to_cells(tiling, origin, cloud, steps_per_mass, cells.data());
      }
    }
    for (int x = 0; x < extent[0]; ++x) {
      for (int y = 0; y < extent[1]; ++y) {
        const int64_t *row = &cells[((x + 1) * kPadded + y + 1) * kPadded + 1];
        int heavy[kTileSide], count = 0;
        for (int z = 0; z < extent[2]; ++z) {  // No branch: heavy cells are rare and scattered.
          heavy[count] = z;
          count += row[z] > threshold;
        }
        for (const int z : std::span(heavy, count)) {
          const Cell cell = {uint16_t(origin[0] + x), uint16_t(origin[1] + y),
                             uint16_t(origin[2] + z)};
          tiles.add(thread, cell, float(row[z] / kStepsPerParticle));
        }
      }
    }
  });
}

}  // namespace halofly
