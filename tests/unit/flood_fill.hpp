// Islands by brute force, which shares nothing with the voxel FoF.
#pragma once

#include <set>

#include "grouping/voxel_fof.hpp"

namespace halofly::unit {

using Cells = std::vector<Cell>;  // In rising order.

inline Cells cells_of(std::span<const Voxel> voxels) {
  Cells cells;
  for (const Voxel &voxel : voxels) cells.push_back(voxel.cell);
  return cells;
}

// In the order of their first cells.
inline std::vector<Cells> flood_fill(const Cells &cells, const MeshShape &mesh, int neighbours) {
  const int most_axes = neighbours == 6 ? 1 : neighbours == 18 ? 2 : 3;
  std::set<Cell> left(cells.begin(), cells.end());
  std::vector<Cells> islands;
  while (!left.empty()) {
    Cells &island = islands.emplace_back(1, left.extract(left.begin()).value());
    for (size_t next = 0; next < island.size(); ++next) {
      for (int i = 0; i < 27; ++i) {
        const int step[3] = {i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1};
        if (3 - std::count(step, step + 3, 0) > most_axes) continue;
        Cell near = island[next];
        for (int axis = 0; axis < 3; ++axis) {
          near[axis] = uint16_t((near[axis] + step[axis] + mesh[axis]) % mesh[axis]);
        }
        if (left.erase(near)) island.push_back(near);
      }
    }
    std::ranges::sort(island);
  }
  return islands;
}

}  // namespace halofly::unit
