// Periodic friends-of-friends on the cells of a tiled mesh. A voxel is a cell that was marked as
// part of a halo, and an island is a connected set of voxels. An island may hold several haloes.
#pragma once

#include <vector>

#include "input/tiling.hpp"
#include "nn/marks.hpp"
#include "parallel/team.hpp"

namespace halofly {

struct Voxel {
  Cell cell;
  float mass;  // In particles.
  Marks marks;
};

// The voxels of one tile, without ghosts.
struct TileVoxels {
  int64_t tile = 0;
  std::vector<Voxel> voxels;
};

// In the order of cell_key.
using Island = std::vector<Voxel>;
void sort_voxels(std::vector<Voxel> &voxels);

// The voxels that touch each other inside one tile.
struct Piece {
  int64_t tile;
  uint64_t island;  // The same label for all pieces of an island.
  bool is_whole;    // It touches no piece, not even itself round the box.
  Island voxels;
};

// Collective. Joins voxels that share a face (6 neighbours), an edge too (18) or a corner too
// (26). Each piece stays with its tile.
std::vector<Piece> find_pieces(Team team, const Tiling &tiling, const Partition &partition,
                               std::vector<TileVoxels> tiles, int neighbours);

// Collective. The same for voxels on any rank, in bins by their tiles, after which each island ends
// up whole on a rank that owns part of it.
std::vector<Island> find_islands(Team team, const Tiling &tiling, std::vector<Bins<Voxel>> bins,
                                 int neighbours);

}  // namespace halofly
