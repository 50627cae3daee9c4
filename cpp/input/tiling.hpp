// Tiles, and the sparse density that fills them. A tile is a cube of cells that one thread works
// on. Tiles are fixed on the global mesh, so no result depends on the number of ranks.
#pragma once

#include <vector>

#include "parallel/bins.hpp"
#include "support/geometry.hpp"
#include "support/selection.hpp"

namespace halofly {

// In cells. Larger tiles would have fewer ghosts for their cells, but keep fewer ranks busy.
inline constexpr int kTileSide = 64, kSmallTileSide = 32;

class Tiling {
 public:
  explicit Tiling(const MeshShape &mesh, int side = kTileSide) : mesh_(mesh), side_(side) {
    for (int axis = 0; axis < 3; ++axis) tiles_[axis] = (mesh[axis] + side - 1) / side;
  }

  const MeshShape &mesh() const { return mesh_; }
  int side() const { return side_; }
  int64_t along(int axis) const { return tiles_[axis]; }
  int64_t count() const { return tiles_.count(); }

  int64_t index(int64_t x, int64_t y, int64_t z) const {
    return (x * tiles_[1] + y) * tiles_[2] + z;
  }
  int64_t tile_of(const Cell &cell) const {
    return index(cell[0] / side_, cell[1] / side_, cell[2] / side_);
  }
  std::array<int, 3> origin(int64_t tile) const {
    return {int(tile / tiles_[2] / tiles_[1]) * side_, int(tile / tiles_[2] % tiles_[1]) * side_,
            int(tile % tiles_[2]) * side_};
  }
  // The last tile along an axis may be short.
  std::array<int, 3> extent(int64_t tile) const {
    auto cells = origin(tile);
    for (int axis = 0; axis < 3; ++axis)
      cells[axis] = int(std::min<int64_t>(side_, mesh_[axis] - cells[axis]));
    return cells;
  }

 private:
  MeshShape mesh_, tiles_;
  int side_;
};

// Ghosts are copies of the cells around a tile. It needs `width` on each side of its cells, whose
// number is first rounded up to a multiple of `alignment`.
struct Ghosts {
  int width = 0;
  int alignment = 1;
};

// A cell as one tile sees it, in ten bits an axis from the corner of its ghost region.
struct TileCell {
  uint32_t place;
  float mass;  // In particles.

  int along(int axis) const { return place >> (20 - 10 * axis) & 1023; }
};

using Tile = OwnedBin<TileCell>;

// This rank's tiles, each with its ghost cells. Cells that are too light to matter are left out.
struct TiledDensity {
  Tiling tiling;
  BinOwner owner_of;
  std::vector<Tile> tiles;
};

// Gives each cell to every tile that sees it or one of its periodic images.
class TileFiller {
 public:
  TileFiller(const Tiling &tiling, Ghosts ghosts, int threads);

  const MeshShape &mesh() const { return tiling_.mesh(); }
  int side() const { return tiling_.side(); }

  // A tile that sees several of the cell's images is visited for each.
  template <class Visit>
  void for_tiles_that_see(const Cell &cell, Visit visit) const {
    const auto along = [&](int axis) {
      const Views &views = views_[axis];
      return std::span(&views.terms[cell[axis] * views.most], views.counts[cell[axis]]);
    };
    for (const Term x : along(0)) {
      for (const Term y : along(1)) {
        for (const Term z : along(2)) visit(tiling_.index(x.tile, y.tile, z.tile));
      }
    }
  }

  struct HeavyCell {
    Cell cell;
    float mass;
  };
  // It is fastest with some thousands at a time.
  void add(int thread, std::span<const HeavyCell> cells);

  // Collective.
  TiledDensity deliver(Communicator &ranks) &&;
  // Instead of that, if it was given every cell that this rank's tiles see.
  TiledDensity keep_own(BinOwner owner_of, int rank) &&;

 private:
  // A cell as one tile sees it. Both of the first two are sums of a term for each axis.
  struct Image {
    uint32_t tile, place, cell;
  };
  struct Term {
    uint32_t tile, place;
  };
  struct alignas(64) Images {
    Scratch<Image> of_fewer_axes, of_more_axes;
  };
  // By coordinate along one axis: the tiles that see it, and how far into each it lies.
  struct Views {
    std::vector<uint32_t> counts;
    std::vector<Term> terms;  // `most` for each coordinate.
    uint32_t most = 0;
  };
  Tiling tiling_;
  std::array<Views, 3> views_;
  std::vector<Images> images_;
  std::vector<Bins<TileCell>> bins_;
};

}  // namespace halofly
