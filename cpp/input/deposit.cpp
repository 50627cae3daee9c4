#include "input/deposit.hpp"

#include <ranges>
#include <utility>

#include "input/assignment.hpp"
#include "parallel/lookup.hpp"
#include "support/lanes.hpp"

namespace halofly {
namespace {

constexpr int kPadded = kTileSide + 2;  // The padding takes what falls outside the tile.

template <int kOrder>
void add_to_tiles(const Tiling &tiling, const Cloud &cloud, Bins<Cloud> &bins) {
  const MeshShape &mesh = tiling.mesh();
  const int shift = std::countr_zero(unsigned(tiling.side()));
  const unsigned side = tiling.side();
  unsigned firsts[3];
  bool is_in_one_tile = true;
#pragma GCC unroll 3
  for (int axis = 0; axis < 3; ++axis) {
    firsts[axis] = stencil_of<kOrder>(cloud.position[axis], mesh[axis]).first;
    is_in_one_tile &= (firsts[axis] <= unsigned(mesh[axis] - kOrder)) &
                      ((firsts[axis] & (side - 1)) <= side - kOrder);
  }
  if (is_in_one_tile) {
    return bins[tiling.index(firsts[0] >> shift, firsts[1] >> shift, firsts[2] >> shift)].push_back(
        cloud);
  }
  int tiles[3][kOrder], counts[3] = {};
  for (int axis = 0; axis < 3; ++axis) {
    for (int i = 0; i < kOrder; ++i) {
      const int tile = on_mesh(int(firsts[axis]) + i, int(mesh[axis])) >> shift;
      if (std::count(tiles[axis], tiles[axis] + counts[axis], tile) == 0)
        tiles[axis][counts[axis]++] = tile;
    }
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
template <int kOrder>
void add_to_cells(const MeshShape &mesh, const std::array<int, 3> &origin,
                  const std::array<int, 3> &extent, const Cloud &cloud, double steps_per_mass,
                  int64_t *cells) {
  constexpr int kStrides[3] = {kPadded * kPadded, kPadded, 1};
  const std::array stencils = {stencil_of<kOrder>(cloud.position[0], mesh[0]),
                               stencil_of<kOrder>(cloud.position[1], mesh[1]),
                               stencil_of<kOrder>(cloud.position[2], mesh[2])};
  const double steps = cloud.mass * steps_per_mass;
  const auto add = [&](int64_t *corner, auto offset) HALOFLY_LANEWISE {
#pragma GCC unroll 4
    for (int x = 0; x < kOrder; ++x) {
#pragma GCC unroll 4
      for (int y = 0; y < kOrder; ++y) {
        const double in_row = steps * stencils[0].weights[x] * stencils[1].weights[y];
        int64_t *row = corner + offset(0, x) + offset(1, y);
#pragma GCC unroll 4
        for (int z = 0; z < kOrder; ++z)
          row[offset(2, z)] += int64_t(in_row * stencils[2].weights[z] + 0.5);
      }
    }
  };
  bool is_inside = true;
  int64_t corner = 0;
#pragma GCC unroll 3
  for (int axis = 0; axis < 3; ++axis) {
    const int first = stencils[axis].first - origin[axis];
    is_inside &= (first >= 0) & (first + kOrder <= extent[axis]);
    corner += int64_t(first + 1) * kStrides[axis];
  }
  if (is_inside) return add(cells + corner, [&](int axis, int i) { return i * kStrides[axis]; });
  add(cells, [&](int axis, int i) {
    // Cells of other tiles land in the padding, or in a part that a small tile leaves unread.
    const int cell = on_mesh(stencils[axis].first + i, int(mesh[axis])) - origin[axis];
    return (std::clamp(cell, -1, kTileSide) + 1) * kStrides[axis];
  });
}

HALOFLY_VECTORISED void flag_above(const int64_t *cells, int count, int64_t threshold,
                                   uint8_t *__restrict flags) {
#pragma omp simd
  for (int i = 0; i < count; ++i) flags[i] = cells[i] > threshold;
}

// Collective. Each tile goes to the rank that holds most of its particles, as its home decides.
BinOwner main_holders(Communicator &ranks, std::vector<Bins<Cloud>> &bins) {
  struct Holding {
    int64_t tile, count;
  };
  std::map<int64_t, int64_t> counts;
  for (auto &of_thread : bins) {
    for (const auto &[tile, clouds] : of_thread.all()) counts[tile] += std::ssize(clouds);
  }
  Parcels<Holding> held;
  for (const auto &[tile, count] : counts) held[home_rank(tile, ranks)].push_back({tile, count});
  held = ranks.exchange(std::move(held));
  std::unordered_map<int64_t, std::tuple<int64_t, uint64_t, int>> most;
  for (const auto &[holder, holdings] : held) {
    for (const auto &[tile, count] : holdings) {
      most[tile] = std::max(most[tile], std::tuple(count, hash64(tile + holder), holder));
    }
  }
  Parcels<Entry<int>> answers;
  for (const auto &[holder, holdings] : held) {
    for (const Holding &one : holdings)
      answers[holder].push_back({one.tile, std::get<int>(most[one.tile])});
  }
  std::unordered_map<int64_t, int> owners;
  for (const auto &[tile, owner] : ranks.exchange_joined(std::move(answers))) owners[tile] = owner;
  return [owners = std::move(owners)](int64_t tile) { return owners.at(tile); };
}

struct CellSum {
  int64_t place, steps;  // In the padded tile.
};

// One thread's tile.
template <int kOrder>
struct PaddedTile {
  void clear(const Tiling &tiling) {
    cells.resize(kPadded * kPadded * kPadded);
    std::fill_n(cells.begin(), (tiling.side() + 2) * kPadded * kPadded, 0);
  }
  void add(const Tiling &tiling, int64_t tile, std::span<const Cloud> clouds,
           double steps_per_mass) {
    const auto origin = tiling.origin(tile), extent = tiling.extent(tile);
    const MeshShape mesh = tiling.mesh();  // A copy, which the sums cannot alias.
    for (const Cloud &cloud : clouds)
      add_to_cells<kOrder>(mesh, origin, extent, cloud, steps_per_mass, cells.data());
  }

  std::vector<int64_t> cells;
};

// Where this rank has more clouds for another's tile than that has cells, their sums replace them.
template <int kOrder>
std::vector<Bins<CellSum>> sum_crowded_tiles(Team team, const Tiling &tiling,
                                             const BinOwner &owner_of, double steps_per_mass,
                                             std::vector<Bins<Cloud>> &bins,
                                             std::vector<PaddedTile<kOrder>> &scratch) {
  const size_t tile_cells = size_t(tiling.side()) * tiling.side() * tiling.side();
  std::vector<std::pair<int64_t, std::vector<Cloud> *>> crowded;
  for (auto &of_thread : bins) {
    for (auto &[tile, clouds] : of_thread.all()) {
      if (2 * clouds.size() > tile_cells && owner_of(tile) != team.ranks.rank())
        crowded.emplace_back(tile, &clouds);
    }
  }
  std::vector<Bins<CellSum>> sums(team.threads.size());
  team.threads.for_each(crowded.size(), [&](int64_t c, int thread) {
    const auto [tile, clouds] = crowded[c];
    PaddedTile<kOrder> &padded = scratch[thread];
    padded.clear(tiling);
    padded.add(tiling, tile, std::exchange(*clouds, {}), steps_per_mass);
    for (int place = 0; place < (tiling.side() + 2) * kPadded * kPadded; ++place) {
      if (padded.cells[place] != 0) sums[thread][tile].push_back({place, padded.cells[place]});
    }
  });
  return sums;
}

template <int kOrder>
void deposit(Team team, const ParticleView &particles, double scale, float floor, TileFiller &tiles,
             const Zoom zoom) {
  const Tiling tiling(tiles.mesh(), tiles.side() < kTileSide ? kSmallTileSide : kTileSide);
  std::vector<Bins<Cloud>> bins(team.threads.size());
  particles.for_batches(team.threads, [&](const ParticleView::Batch &batch, int thread) {
    float masses[ParticleView::Batch::kSize];
    particles.load_masses(batch, masses);
    int8_t types[ParticleView::Batch::kSize];
    if (zoom) particles.load_types(batch, types);
    for (int i = 0; i < batch.count; ++i) {
      if (zoom && zoom.is_heavy(types[i], masses[i])) continue;
      add_to_tiles<kOrder>(tiling, {batch.positions[i], masses[i]}, bins[thread]);
    }
  });
  const double steps_per_mass = kStepsPerParticle * scale;
  std::vector<PaddedTile<kOrder>> scratch(team.threads.size());
  const BinOwner owner_of = main_holders(team.ranks, bins);
  Round round(team.ranks);
  Delivery of_sums(round, owner_of,
                   sum_crowded_tiles(team, tiling, owner_of, steps_per_mass, bins, scratch));
  Delivery of_clouds(round, owner_of, std::move(bins));
  round.run();
  auto owned = of_clouds.take();
  const auto sums = of_sums.take();

  const int64_t threshold = int64_t(floor * kStepsPerParticle);
  team.threads.for_each(owned.size(), [&](int64_t index, int thread) {
    const int64_t tile = owned[index].index;
    auto &cells = scratch[thread].cells;
    scratch[thread].clear(tiling);
    const auto origin = tiling.origin(tile), extent = tiling.extent(tile);
    for (const auto &part : std::exchange(owned[index].parts, {}))
      scratch[thread].add(tiling, tile, part, steps_per_mass);
    for (const auto &summed : std::ranges::equal_range(sums, tile, {}, &OwnedBin<CellSum>::index)) {
      for (const auto &[place, steps] : summed.parts | std::views::join) cells[place] += steps;
    }
    FlagList heavy;
    std::vector<TileFiller::HeavyCell> listed;
    for (int x = 0; x < extent[0]; ++x) {
      const int64_t *plane = &cells[(x + 1) * kPadded * kPadded];
      const int count = (extent[1] + 1) * kPadded;
      flag_above(plane, count, threshold, heavy.flags(count));
      listed.clear();
      for (const unsigned place : heavy.places()) {
        const unsigned y = place / kPadded - 1, z = place % kPadded - 1;
        if (y >= unsigned(extent[1]) || z >= unsigned(extent[2])) continue;
        listed.push_back(
            {{uint16_t(origin[0] + x), uint16_t(origin[1] + y), uint16_t(origin[2] + z)},
             float(plane[place] / kStepsPerParticle)});
      }
      tiles.add(thread, listed);
    }
  });
}

}  // namespace

void deposit_heavy_cells(Team team, const ParticleView &particles, int assignment, double scale,
                         float floor, TileFiller &tiles, const Zoom &zoom) {
  with_order(assignment,
             [&](auto order) { deposit<order>(team, particles, scale, floor, tiles, zoom); });
}

}  // namespace halofly
