// The loops that training would otherwise spend most of its time in, in Python.
#pragma once

#include <span>
#include <utility>

#include "input/tiling.hpp"

namespace halofly {

struct CropMembers {
  std::span<const float> points;  // Three coordinates each, in cells, well inside the crop.
  std::span<const int32_t> halo;  // Counted from 0.
  std::span<const float> masses;
};

// The network's output cells, 8 to a block. Those of block 0 stand for all that it does not see.
struct CropCells {
  int blocks_per_side;
  std::span<const int32_t> first_cell;  // For each block of the crop.
  std::span<const float> mass;          // 0 for a cell that is too light to be seen.
};

// Each halo's whole mass, on the cells that the network can see, and for each cell one halo that
// has mass in it, counted from 1.
std::pair<std::vector<float>, std::vector<int64_t>> spread_members(const CropMembers &members,
                                                                   int assignment,
                                                                   const CropCells &cells);

// For a tile with no ghosts. The mesh has z fastest.
void copy_into_mesh(const Tiling &tiling, const Tile &tile, float *mesh);

}  // namespace halofly
