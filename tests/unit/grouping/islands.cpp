// The voxel FoF against a flood fill: in one cube, as tiles see it, and as whole islands.
#include <map>

#include "grouping/island_views.hpp"
#include "grouping/whole_islands.hpp"
#include "unit/flood_fill.hpp"
#include "unit/harness.hpp"

namespace halofly::unit {
namespace {

std::vector<Voxel> voxels_at(const Cells &cells) {
  std::vector<Voxel> voxels;
  for (const Cell &cell : cells) voxels.push_back({cell, 1, {}});
  return voxels;
}

// Random walks, which cross faces, edges and corners and meet each other, and single cells.
Cells tangle(const MeshShape &mesh, uint64_t seed) {
  Random random(seed);
  std::set<Cell> cells;
  for (int64_t walk = 0; walk < std::min<int64_t>(3 + mesh.count() / 500, 300); ++walk) {
    Cell at;
    for (int axis = 0; axis < 3; ++axis) {
      const int64_t anywhere = random.bits() % mesh[axis];
      at[axis] = uint16_t(walk % 2 ? anywhere : anywhere / kSmallTileSide * kSmallTileSide);
    }
    for (uint64_t steps = 1 + random.bits() % (walk % 10 ? 10 : 300); steps > 0; --steps) {
      cells.insert(at);
      for (int axis = 0; axis < 3; ++axis) {
        at[axis] = uint16_t(wrap(at[axis] + int(random.bits() % 3) - 1, mesh[axis]));
      }
    }
  }
  return {cells.begin(), cells.end()};
}

using TiledIsland = std::pair<int64_t, Cells>;

// Collective. Those of all ranks, sorted.
std::vector<TiledIsland> collected(const std::vector<IslandView> &views) {
  struct Record {
    int64_t tile, rank, view;
    Cell cell;
  };
  std::vector<Record> own;
  for (int64_t v = 0; v < std::ssize(views); ++v) {
    for (const Voxel &voxel : views[v].voxels) {
      own.push_back({views[v].tile, team().ranks.rank(), v, voxel.cell});
    }
  }
  std::map<std::pair<int64_t, int64_t>, TiledIsland> by_view;
  for (const auto &[tile, rank, view, cell] : from_all_ranks(own)) {
    by_view[{rank, view}].first = tile;
    by_view[{rank, view}].second.push_back(cell);
  }
  std::vector<TiledIsland> all;
  for (auto &[view, island] : by_view) all.push_back(std::move(island));
  std::ranges::sort(all);
  return all;
}

// Collective. Calls `use` with this rank's views of cells that were marked in tiles of this side.
template <class Use>
auto with_views(const Cells &cells, const MeshShape &mesh, int side, int neighbours, Use use) {
  const Tiling marked(mesh, side);
  const BinOwner owner_of = in_turns(team().ranks, 1);
  std::map<int64_t, Cells> by_tile;
  for (const Cell &cell : cells) by_tile[marked.tile_of(cell)].push_back(cell);
  std::vector<TileVoxels> own;
  for (const auto &[tile, inside] : by_tile) {
    if (owner_of(tile) == team().ranks.rank()) own.push_back({tile, voxels_at(inside)});
  }
  Round round(team().ranks);
  IslandViews views(round, team().threads, marked, owner_of, std::move(own), neighbours);
  round.run();
  return use(views.take(team().threads));
}

// A view with no cell of its own tile can found no halo.
void drop_foreign(const Tiling &tiling, std::vector<TiledIsland> &views) {
  std::erase_if(views, [&](const TiledIsland &view) {
    return std::ranges::none_of(
        view.second, [&](const Cell &cell) { return tiling.tile_of(cell) == view.first; });
  });
}

std::vector<TiledIsland> brute_force_views(const Cells &cells, const Tiling &tiling,
                                           int neighbours) {
  std::vector<TiledIsland> views;
  for (int64_t tile = 0; tile < tiling.count(); ++tile) {
    Cells seen = cells;
    for (int axis = 0; axis < 3; ++axis) {
      const int first = tiling.origin(tile)[axis] - kViewMargin;
      const int width = tiling.extent(tile)[axis] + 2 * kViewMargin;
      std::erase_if(seen, [&](const Cell &cell) {
        return wrap(cell[axis] - first, tiling.mesh()[axis]) >= width;
      });
    }
    for (Cells &island : flood_fill(seen, tiling.mesh(), neighbours)) {
      views.emplace_back(tile, std::move(island));
    }
  }
  drop_foreign(tiling, views);
  return views;
}

// Whether any rank is told that these cells run round the box.
bool spans(const Cells &cells, const MeshShape &mesh, double least_mass) {
  return with_views(cells, mesh, kTileSide, 26, [&](const std::vector<IslandView> &views) {
    bool is_warned = false;
    Round round(team().ranks);
    check_span(round, Tiling(mesh), views, least_mass, [&] { is_warned = true; });
    round.run();
    return team().ranks.any(is_warned);
  });
}

// One tile, whole tiles, last tiles that are thinner than a margin, and no cube.
const MeshShape kMeshes[] = {5, 40, 64, 65, 70, 128, {131, 20, 76}};

}  // namespace

TEST_CASE("the islands of one cube are those of a flood fill, at any filling") {
  Random random(1);
  for (const int neighbours : {6, 18, 26}) {
    for (const MeshShape mesh : {MeshShape(1), {2}, {3}, {12}, {4, 9, 17}}) {
      for (const double share : {0.0, 0.1, 0.3, 0.6, 1.0}) {
        CAPTURE(neighbours);
        CAPTURE(mesh[2]);
        CAPTURE(share);
        Cells cells;
        for (int64_t i = mesh.count() - 1; i >= 0; --i) {
          if (random.uniform() >= share) continue;
          cells.push_back({uint16_t(i / mesh[2] / mesh[1]), uint16_t(i / mesh[2] % mesh[1]),
                           uint16_t(i % mesh[2])});
        }
        const Islands islands = connect_voxels(voxels_at(cells), {mesh, {}, kTileSide}, neighbours);
        std::vector<Cells> ours;
        for (size_t i = 0; i < islands.size(); ++i) ours.push_back(cells_of(islands[i]));
        CHECK(ours == flood_fill(cells, mesh, neighbours));
      }
    }
  }
}

TEST_CASE("each tile sees the flood fill of its cells and margin, however the work was cut") {
  for (const int neighbours : {6, 18, 26}) {
    for (const MeshShape &mesh : kMeshes) {
      const Cells cells = tangle(mesh, neighbours);
      const auto expected = brute_force_views(cells, Tiling(mesh), neighbours);
      for (const int side : {kTileSide, kSmallTileSide, kSmallTileSide / 2}) {
        CAPTURE(neighbours);
        CAPTURE(mesh[0]);
        CAPTURE(side);
        auto ours = with_views(cells, mesh, side, neighbours, collected);
        drop_foreign(Tiling(mesh), ours);
        CHECK(ours == expected);
      }
    }
  }
}

TEST_CASE("whole islands are those of a flood fill, each on one rank") {
  for (const int neighbours : {6, 18, 26}) {
    for (const MeshShape &mesh : kMeshes) {
      CAPTURE(neighbours);
      CAPTURE(mesh[0]);
      const Cells cells = tangle(mesh, neighbours);
      const Tiling tiling(mesh, kSmallTileSide);
      std::vector<Bins<Voxel>> bins(1);
      for (const Voxel &voxel : voxels_at(own_share(cells))) {
        bins[0][tiling.tile_of(voxel.cell)].push_back(voxel);
      }
      const auto islands = find_islands(team(), tiling, std::move(bins), neighbours);
      std::vector<IslandView> views;
      for (const Island &island : islands) views.push_back({0, island});
      std::vector<Cells> ours;
      for (const auto &[tile, island] : collected(views)) ours.push_back(island);
      CHECK(ours == flood_fill(cells, mesh, neighbours));
    }
  }
}

TEST_CASE("a dense rod round the box is noticed, and a broken or a light one is not") {
  for (int axis = 0; axis < 3; ++axis) {
    CAPTURE(axis);
    Cells rod(150, Cell{63, 0, 70});
    for (uint16_t i = 0; i < rod.size(); ++i) rod[i][axis] = i;
    CHECK(spans(rod, 150, 0.5));
    CHECK_FALSE(spans(rod, 150, 1.5));
    rod.erase(rod.begin() + 100);
    CHECK_FALSE(spans(rod, 150, 0.5));
  }
}

}  // namespace halofly::unit
