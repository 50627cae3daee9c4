#include "methods/haloes/dense_cells.hpp"

namespace halofly {

Lists<Cloud> dense_cells(const Step &step, const MeshLevel &level, const TiledDensity &density,
                         int ghost_width, double least_overdensity) {
  const float floor = float(least_overdensity * level.mean_cell_mass());
  const double unit = level.mass_unit * step.universe.particle_mass();
  Lists<Cloud> cells(density.tiles.size());
  step.team.threads.for_each(cells.size(), [&](int64_t t, int) {
    const Tile &tile = density.tiles[t];
    const auto origin = density.tiling.origin(tile.index),
               extent = density.tiling.extent(tile.index);
    const auto is_own = [&](TileCell cell, int axis) {
      return unsigned(cell.along(axis) - ghost_width) < unsigned(extent[axis]);
    };
    std::array<std::vector<uint32_t>, 3> ticks;
    for (int axis = 0; axis < 3; ++axis) {
      for (int cell = origin[axis]; cell < origin[axis] + extent[axis]; ++cell) {
        ticks[axis].push_back(to_ticks((cell + level.sample_offset) / level.shape[axis]));
      }
    }
    for (const auto &part : tile.parts) {
      Scratch<TileCell> dense(part.begin(), part.end());
      keep_if(dense, [&](TileCell cell) {
        return (cell.mass >= floor) & is_own(cell, 0) & is_own(cell, 1) & is_own(cell, 2);
      });
      for (const TileCell cell : dense) {
        const auto at = [&](int axis) { return ticks[axis][cell.along(axis) - ghost_width]; };
        cells[t].push_back({{at(0), at(1), at(2)}, float(cell.mass * unit)});
      }
    }
  });
  return cells;
}

}  // namespace halofly
