#include "grouping/island_views.hpp"

#include <algorithm>
#include <bitset>
#include <map>
#include <set>
#include <utility>

namespace halofly {
namespace {

struct GhostVoxel {
  uint64_t island;
  Voxel voxel;
};

// For each coordinate along an axis, the tiles along it that lie within the margin.
std::vector<std::vector<int64_t>> tiles_in_reach(const Tiling &tiling) {
  std::vector<std::vector<int64_t>> tiles(tiling.mesh_size());
  for (int64_t cell = 0; cell < tiling.mesh_size(); ++cell) {
    for (int64_t near = cell - kViewMargin; near <= cell + kViewMargin; ++near) {
      const int64_t tile = wrap(near, tiling.mesh_size()) / tiling.side();
      if (std::ranges::count(tiles[cell], tile) == 0) tiles[cell].push_back(tile);
    }
  }
  return tiles;
}

// Collective. Copies of the voxels of cut islands, for the other tiles that can see them.
std::vector<OwnedBin<GhostVoxel>> exchange_ghosts(Team team, const Tiling &tiling,
                                                  const Partition &partition,
                                                  const std::vector<Piece> &pieces) {
  const auto in_reach = tiles_in_reach(tiling);
  std::vector<Bins<GhostVoxel>> bins(team.threads.size());
  team.threads.for_each(pieces.size(), [&](int64_t p, int thread) {
    if (pieces[p].is_whole) return;
    for (const Voxel &voxel : pieces[p].voxels) {
      for (const int64_t x : in_reach[voxel.cell[0]]) {
        for (const int64_t y : in_reach[voxel.cell[1]]) {
          for (const int64_t z : in_reach[voxel.cell[2]]) {
            const int64_t tile = tiling.index(x, y, z);
            if (tile != pieces[p].tile) bins[thread][tile].push_back({pieces[p].island, voxel});
          }
        }
      }
    }
  });
  return deliver(team.ranks, partition, std::move(bins));
}

}  // namespace

std::vector<IslandView> view_islands(Team team, const Tiling &tiling, const Partition &partition,
                                     std::vector<Piece> pieces) {
  auto ghosts = exchange_ghosts(team, tiling, partition, pieces);
  std::vector<IslandView> views;
  // For each tile, the view of each of its cut islands.
  std::unordered_map<int64_t, std::unordered_map<uint64_t, size_t>> cut_views;
  for (Piece &piece : pieces) {
    const size_t view =
        piece.is_whole
            ? views.size()
            : cut_views[piece.tile].try_emplace(piece.island, views.size()).first->second;
    if (view == views.size()) {
      views.push_back({piece.tile, std::move(piece.voxels)});
    } else {
      views[view].voxels.insert(views[view].voxels.end(), piece.voxels.begin(), piece.voxels.end());
    }
  }
  team.threads.for_each(ghosts.size(), [&](int64_t g, int) {
    const auto of_tile = cut_views.find(ghosts[g].index);
    if (of_tile == cut_views.end()) return;
    for (const auto &part : std::exchange(ghosts[g].parts, {})) {
      for (const auto &[island, voxel] : part) {
        const auto view = of_tile->second.find(island);
        if (view != of_tile->second.end()) views[view->second].voxels.push_back(voxel);
      }
    }
  });
  team.threads.for_ranges(views.size(), 16, [&](int64_t first, int64_t end, int) {
    for (IslandView &view : std::span(views).subspan(first, end - first)) sort_voxels(view.voxels);
  });
  return views;
}

// Few pieces are dense in every plane of their tile. Each reports that layer of tiles to a rank
// that its island picks, which sees whether the island has all layers.
bool any_spans_box(Communicator &ranks, const Tiling &tiling, const std::vector<Piece> &pieces,
                   double least_mass) {
  struct Crossing {
    uint64_t island;
    int32_t axis, layer;
  };
  Parcels<Crossing> crossings(ranks.size());
  for (const Piece &piece : pieces) {
    if (piece.is_whole) continue;
    const auto origin = tiling.origin(piece.tile), extent = tiling.extent(piece.tile);
    std::bitset<kTileSide> planes[3];
    for (const Voxel &voxel : piece.voxels) {
      if (!(voxel.mass > least_mass)) continue;
      for (int axis = 0; axis < 3; ++axis) planes[axis][voxel.cell[axis] - origin[axis]] = true;
    }
    for (int axis = 0; axis < 3; ++axis) {
      if (int(planes[axis].count()) < extent[axis]) continue;
      crossings[hash64(piece.island) % ranks.size()].push_back({piece.island, axis, origin[axis]});
    }
  }
  std::map<std::pair<uint64_t, int32_t>, std::set<int32_t>> layers;
  for (const auto &[island, axis, layer] : ranks.exchange_joined(std::move(crossings))) {
    layers[{island, axis}].insert(layer);
  }
  return ranks.any(std::ranges::any_of(layers, [&](const auto &entry) {
    return int64_t(entry.second.size()) == tiling.per_axis();
  }));
}

}  // namespace halofly
