#include "grouping/voxel_fof.hpp"

#include <algorithm>
#include <utility>

#include "parallel/union_find.hpp"
#include "support/radix_sort.hpp"

namespace halofly {
namespace {

// The pieces into which tiles cut an island are found first and joined afterwards, so no rank needs
// more than its own tiles until the last step:
//
// 1. Each tile's voxels are joined by a union-find into pieces, and each piece gets a label.
// 2. A voxel on a tile's face asks the owner of each cell beyond the face whether a piece holds
//    that cell. Every such contact is an edge between two labels.
// 3. A union-find across the ranks gives each piece the lowest label of its island.
// 4. If whole islands are wanted, the pieces move to the rank that owns the piece with that label,
//    which merges them.

using Offset = std::array<int, 3>;

// In the mesh's order, so the second half mirrors the first.
std::vector<Offset> neighbour_offsets(int neighbours) {
  const int farthest = neighbours == 6 ? 1 : neighbours == 18 ? 2 : 3;
  std::vector<Offset> steps;
  for (int i = 0; i < 27; ++i) {
    const Offset step = {i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1};
    const int length = std::abs(step[0]) + std::abs(step[1]) + std::abs(step[2]);
    if (length > 0 && length <= farthest) steps.push_back(step);
  }
  return steps;
}

uint64_t key_of(const Voxel &voxel) { return cell_key(voxel.cell); }

// A piece's first cell, under 16 pseudo-random bits. An island goes to the owner of its lowest
// label, and without those bits the lower of two ranks would get all that they share.
uint64_t label_of(const Island &island) {
  return hash64(key_of(island.front())) << 48 | key_of(island.front());
}

// A cell, and the label of the piece that holds it or touches it.
struct LabelledCell {
  uint64_t cell, label;
};

// One tile's islands, which may be pieces of larger ones.
struct TilePieces {
  std::vector<Island> islands;
  std::vector<LabelledCell> on_faces;  // In the order of the cells.
  std::vector<LabelledCell> beyond_faces;
};

// Finds the pieces in one tile. `grid` is scratch space for the index of each cell's voxel. It has
// a border of one cell, and is all -1 before and after.
TilePieces label_tile(const Tiling &tiling, TileVoxels tile, const std::vector<Offset> &steps,
                      std::vector<int32_t> &grid) {
  auto &voxels = tile.voxels;
  sort_voxels(voxels);
  const auto origin = tiling.origin(tile.tile), extent = tiling.extent(tile.tile);
  const int side = tiling.side() + 2;
  grid.resize(side * side * side, -1);
  const auto index = [&](int x, int y, int z) { return (x * side + y) * side + z; };
  const auto place = [&](const Cell &c) {
    return index(c[0] - origin[0] + 1, c[1] - origin[1] + 1, c[2] - origin[2] + 1);
  };
  // The first half of the steps lead to earlier cells, and the second half to later ones.
  const size_t half = steps.size() / 2;
  std::vector<int> earlier;
  for (size_t s = 0; s < half; ++s) earlier.push_back(index(steps[s][0], steps[s][1], steps[s][2]));
  // A voxel that follows another in its row need not join those which that one has joined.
  std::vector<int> unshared;
  std::ranges::copy_if(earlier, std::back_inserter(unshared),
                       [&](int offset) { return std::ranges::count(earlier, offset + 1) == 0; });
  // One sweep in the mesh's order joins each voxel to the neighbours that came before it.
  UnionFind sets(voxels.size());
  for (size_t v = 0; v < voxels.size(); ++v) {
    const int here = place(voxels[v].cell);
    grid[here] = int32_t(v);
    std::array<int32_t, 14> touched;
    size_t count = 0;
    for (const int offset : grid[here - 1] >= 0 ? unshared : earlier) {
      touched[count] = grid[here + offset];
      count += touched[count] >= 0;
    }
    for (const int32_t other : std::span(touched).first(count)) sets.join(other, v);
  }

  // A second sweep collects the pieces. A set's root is its first voxel, and so opens its piece.
  TilePieces pieces;
  std::vector<int32_t> sizes(voxels.size()), island_of_root(voxels.size());
  for (size_t v = 0; v < voxels.size(); ++v) ++sizes[sets.root(v)];
  for (size_t v = 0; v < voxels.size(); ++v) {
    const Cell &cell = voxels[v].cell;
    grid[place(cell)] = -1;
    if (sizes[v] > 0) {
      island_of_root[v] = int32_t(pieces.islands.size());
      pieces.islands.emplace_back().reserve(sizes[v]);
    }
    Island &island = pieces.islands[island_of_root[sets.root(v)]];
    island.push_back(voxels[v]);
    // A voxel on a face looks only forwards, since the voxel behind it looks this way.
    const auto leaves_tile = [&](const Offset &step) {
      bool leaves = false;
      for (int axis = 0; axis < 3; ++axis) {
        leaves |= unsigned(cell[axis] + step[axis] - origin[axis]) >= unsigned(extent[axis]);
      }
      return leaves;
    };
    if (!leaves_tile({1, 1, 1}) && !leaves_tile({-1, -1, -1})) continue;
    pieces.on_faces.push_back({cell_key(cell), label_of(island)});
    for (const Offset &step : std::span(steps).subspan(half)) {
      if (!leaves_tile(step)) continue;
      Cell beyond;
      for (int axis = 0; axis < 3; ++axis) {
        beyond[axis] = uint16_t(wrap(cell[axis] + step[axis], tiling.mesh_size()));
      }
      pieces.beyond_faces.push_back({cell_key(beyond), label_of(island)});
    }
  }
  return pieces;
}

// Collective. The pairs of pieces that touch, on the ranks of both.
std::vector<Edge> find_contacts(Team team, const Tiling &tiling, const Partition &partition,
                                const std::unordered_map<int64_t, TilePieces *> &pieces_of_tile) {
  Communicator &ranks = team.ranks;
  // Each cell beyond a face goes to the owner of its tile.
  Parcels<LabelledCell> probes(ranks.size());
  for (const auto &[tile, pieces] : pieces_of_tile) {
    for (const LabelledCell &probe : pieces->beyond_faces) {
      probes[partition.owner(tiling.tile_of(key_cell(probe.cell)))].push_back(probe);
    }
  }
  probes = ranks.exchange(std::move(probes));
  // The owner looks it up among the voxels on that tile's faces.
  Parcels<Edge> found(ranks.size());
  for (int r = 0; r < ranks.size(); ++r) {
    if (probes[r].empty()) continue;
    Parcels<Edge> of_threads(team.threads.size());
    team.threads.for_ranges(
        probes[r].size(), kItemsPerTask, [&](int64_t first, int64_t end, int thread) {
          std::vector<Edge> edges;
          for (const LabelledCell &probe : std::span(probes[r]).subspan(first, end - first)) {
            const auto tile = pieces_of_tile.find(tiling.tile_of(key_cell(probe.cell)));
            if (tile == pieces_of_tile.end()) continue;
            const auto &faces = tile->second->on_faces;
            const auto met = std::ranges::lower_bound(faces, probe.cell, {}, &LabelledCell::cell);
            if (met != faces.end() && met->cell == probe.cell)
              edges.push_back({probe.label, met->label});
          }
          std::ranges::sort(edges);
          std::ranges::unique_copy(edges, std::back_inserter(of_threads[thread]));
        });
    found[r] = Communicator::joined(std::move(of_threads));
  }
  // The rank that asked needs the edge too, or its piece would never learn of a lower label.
  auto edges = Communicator::joined(found);
  found[ranks.rank()].clear();
  for (const Edge &edge : ranks.exchange_joined(std::move(found))) edges.push_back(edge);
  return edges;
}

// Collective. Brings each island's pieces together, on the rank that owns its label's cell.
std::vector<Island> assemble_islands(Team team, const Tiling &tiling, const Partition &partition,
                                     std::vector<Piece> pieces) {
  struct LabelledVoxel {
    uint64_t island;
    Voxel voxel;
  };
  std::vector<Island> islands;
  Parcels<LabelledVoxel> moved(team.ranks.size());
  for (Piece &piece : std::exchange(pieces, {})) {
    if (piece.is_whole) {
      islands.push_back(std::move(piece.voxels));
      continue;
    }
    auto &parcel = moved[partition.owner(tiling.tile_of(key_cell(piece.island)))];
    for (const Voxel &voxel : piece.voxels) parcel.push_back({piece.island, voxel});
  }
  const size_t whole = islands.size();
  std::unordered_map<uint64_t, size_t> place_of_label;
  for (const auto &[label, voxel] : team.ranks.exchange_joined(std::move(moved))) {
    const auto [place, is_new] = place_of_label.try_emplace(label, islands.size());
    if (is_new) islands.emplace_back();
    islands[place->second].push_back(voxel);
  }
  team.threads.for_each(islands.size() - whole,
                        [&](int64_t i, int) { sort_voxels(islands[whole + i]); });
  return islands;
}

}  // namespace

void sort_voxels(std::vector<Voxel> &voxels) {
  if (std::ranges::is_sorted(voxels, {}, key_of)) return;
  std::vector<Keyed<const Voxel *>> order;
  order.reserve(voxels.size());
  for (const Voxel &voxel : voxels) order.push_back({key_of(voxel), &voxel});
  sort_by_keys(order, std::less());
  std::vector<Voxel> sorted;
  sorted.reserve(voxels.size());
  for (const auto &[key, voxel] : order) sorted.push_back(*voxel);
  voxels.swap(sorted);
}

std::vector<Piece> find_pieces(Team team, const Tiling &tiling, const Partition &partition,
                               std::vector<TileVoxels> tiles, int neighbours) {
  const auto steps = neighbour_offsets(neighbours);
  std::vector<TilePieces> of_tiles(tiles.size());
  std::unordered_map<int64_t, TilePieces *> pieces_of_tile;
  for (size_t t = 0; t < tiles.size(); ++t) pieces_of_tile[tiles[t].tile] = &of_tiles[t];
  std::vector<std::vector<int32_t>> grids(team.threads.size());
  team.threads.for_each(tiles.size(), [&](int64_t t, int thread) {
    of_tiles[t] = label_tile(tiling, std::move(tiles[t]), steps, grids[thread]);
  });
  const auto joined =
      lowest_joined_labels(team.ranks, find_contacts(team, tiling, partition, pieces_of_tile));
  std::vector<Piece> pieces;
  for (size_t t = 0; t < tiles.size(); ++t) {
    for (Island &voxels : of_tiles[t].islands) {
      const uint64_t label = label_of(voxels);
      const auto lowest = joined.find(label);
      const bool is_whole = lowest == joined.end();
      pieces.push_back(
          {tiles[t].tile, is_whole ? label : lowest->second, is_whole, std::move(voxels)});
    }
  }
  return pieces;
}

std::vector<Island> find_islands(Team team, const Tiling &tiling, std::vector<Bins<Voxel>> bins,
                                 int neighbours) {
  const Partition partition = partition_by_count(team.ranks, tiling.count(), bins);
  std::vector<TileVoxels> tiles;
  for (auto &bin : deliver(team.ranks, partition, std::move(bins))) {
    tiles.push_back({bin.index, Communicator::joined(std::move(bin.parts))});
  }
  return assemble_islands(team, tiling, partition,
                          find_pieces(team, tiling, partition, std::move(tiles), neighbours));
}

}  // namespace halofly
