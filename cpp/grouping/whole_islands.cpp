#include "grouping/whole_islands.hpp"

#include <algorithm>
#include <utility>

#include "parallel/union_find.hpp"

namespace halofly {
namespace {

// The pieces into which tiles cut an island are found first and joined afterwards, so no rank needs
// more than its own tiles until the last step:
//
// 1. Each tile's voxels are joined by a union-find into pieces, and each piece gets a label.
// 2. A voxel on a tile's face asks the owner of each cell beyond the face whether a piece holds
//    that cell. Every such contact is an edge between two labels.
// 3. A union-find across the ranks gives each piece the lowest label of its island.
// 4. The pieces move to the rank that owns the piece with that label, which merges them.

using Offset = std::array<int, 3>;

// In the mesh's order, so the second half mirrors the first.
std::vector<Offset> neighbour_offsets(int neighbours) {
  const int farthest = longest_step(neighbours);
  std::vector<Offset> steps;
  for (int i = 0; i < 27; ++i) {
    const Offset step = {i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1};
    const int length = std::abs(step[0]) + std::abs(step[1]) + std::abs(step[2]);
    if (length > 0 && length <= farthest) steps.push_back(step);
  }
  return steps;
}

// A piece's first cell, under 16 pseudo-random bits. An island goes to the owner of its lowest
// label, and without those bits the lower of two ranks would get all that they share.
uint64_t label_of(std::span<const Voxel> piece) {
  return hash64(cell_key(piece[0].cell)) << 48 | cell_key(piece[0].cell);
}

// A cell, and the label of the piece that holds it or touches it.
struct LabelledCell {
  uint64_t cell, label;
};

// One tile's islands, which may be pieces of larger ones.
struct TilePieces {
  Islands islands;
  std::vector<LabelledCell> on_faces;  // In the order of the cells.
  std::vector<LabelledCell> beyond_faces;
};

TilePieces label_tile(const Tiling &tiling, OwnedBin<Voxel> tile, int neighbours) {
  const auto origin = tiling.origin(tile.index), extent = tiling.extent(tile.index);
  const auto steps = neighbour_offsets(neighbours);
  TilePieces pieces;
  pieces.islands = connect_voxels(joined(std::move(tile.parts)),
                                  {tiling.mesh(), origin, tiling.side()}, neighbours);
  for (size_t i = 0; i < pieces.islands.size(); ++i) {
    const uint64_t label = label_of(pieces.islands[i]);
    for (const Voxel &voxel : pieces.islands[i]) {
      const Cell &cell = voxel.cell;
      const auto leaves_tile = [&](const Offset &step) {
        bool leaves = false;
        for (int axis = 0; axis < 3; ++axis) {
          leaves |= unsigned(cell[axis] + step[axis] - origin[axis]) >= unsigned(extent[axis]);
        }
        return leaves;
      };
      if (!leaves_tile({1, 1, 1}) && !leaves_tile({-1, -1, -1})) continue;
      pieces.on_faces.push_back({cell_key(cell), label});
      // A voxel on a face looks only forwards, since the voxel behind it looks this way.
      for (const Offset &step : std::span(steps).subspan(steps.size() / 2)) {
        if (!leaves_tile(step)) continue;
        Cell beyond;
        for (int axis = 0; axis < 3; ++axis) {
          beyond[axis] = uint16_t(wrap(cell[axis] + step[axis], tiling.mesh()[axis]));
        }
        pieces.beyond_faces.push_back({cell_key(beyond), label});
      }
    }
  }
  std::ranges::sort(pieces.on_faces, {}, &LabelledCell::cell);
  return pieces;
}

// Collective. The pairs of pieces that touch, on the ranks of both.
std::vector<Joint> find_contacts(Communicator &ranks, const Tiling &tiling,
                                 const BinOwner &owner_of,
                                 const std::unordered_map<int64_t, TilePieces *> &pieces_of_tile) {
  // Each cell beyond a face goes to the owner of its tile.
  Parcels<LabelledCell> probes;
  for (const auto &[tile, pieces] : pieces_of_tile) {
    for (const LabelledCell &probe : pieces->beyond_faces) {
      probes[owner_of(tiling.tile_of(key_cell(probe.cell)))].push_back(probe);
    }
  }
  // The owner looks it up among the voxels on that tile's faces. The rank that asked needs the edge
  // too, or its piece would never learn of a lower label.
  std::vector<Joint> edges;
  Parcels<Joint> answers;
  for (const auto &[asker, parcel] : ranks.exchange(std::move(probes))) {
    std::vector<Joint> found;
    for (const LabelledCell &probe : parcel) {
      const auto tile = pieces_of_tile.find(tiling.tile_of(key_cell(probe.cell)));
      if (tile == pieces_of_tile.end()) continue;
      const auto &faces = tile->second->on_faces;
      const auto met = std::ranges::lower_bound(faces, probe.cell, {}, &LabelledCell::cell);
      if (met != faces.end() && met->cell == probe.cell) found.push_back({probe.label, met->label});
    }
    std::ranges::sort(found);
    std::ranges::unique_copy(found, std::back_inserter(answers[asker]));
    if (asker != ranks.rank()) std::ranges::copy(answers[asker], std::back_inserter(edges));
  }
  std::ranges::copy(ranks.exchange_joined(std::move(answers)), std::back_inserter(edges));
  return edges;
}

}  // namespace

std::vector<Island> find_islands(Team team, const Tiling &tiling, std::vector<Bins<Voxel>> bins,
                                 int neighbours) {
  const BinOwner owner_of = partition_by_count(team.ranks, bins);
  auto tiles = deliver(team.ranks, owner_of, std::move(bins));
  std::vector<TilePieces> of_tiles(tiles.size());
  std::unordered_map<int64_t, TilePieces *> pieces_of_tile;
  for (size_t t = 0; t < tiles.size(); ++t) pieces_of_tile[tiles[t].index] = &of_tiles[t];
  team.threads.for_each(tiles.size(), [&](int64_t t, int) {
    of_tiles[t] = label_tile(tiling, std::move(tiles[t]), neighbours);
  });
  const auto lowest =
      lowest_joined_labels(team.ranks, find_contacts(team.ranks, tiling, owner_of, pieces_of_tile));

  struct LabelledVoxel {
    uint64_t island;
    Voxel voxel;
  };
  std::vector<Island> islands;
  Parcels<LabelledVoxel> moved;
  for (const TilePieces &pieces : std::exchange(of_tiles, {})) {
    for (size_t i = 0; i < pieces.islands.size(); ++i) {
      const auto piece = pieces.islands[i];
      const auto entry = lowest.find(label_of(piece));
      if (entry == lowest.end()) {
        islands.emplace_back(piece.begin(), piece.end());
        continue;
      }
      auto &parcel = moved[owner_of(tiling.tile_of(key_cell(entry->second)))];
      for (const Voxel &voxel : piece) parcel.push_back({entry->second, voxel});
    }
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

}  // namespace halofly
