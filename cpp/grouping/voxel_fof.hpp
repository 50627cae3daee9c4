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

// Whether its cells above `least_mass` meet every plane along some axis. The lighter cells are
// ignored because on a coarse mesh the thin outskirts of ordinary haloes join up round the box.
bool spans_box(const Island &island, int64_t mesh_size, double least_mass);

// Collective. Joins voxels that share a face (6 neighbours), an edge too (18) or a corner too
// (26). Each island ends up whole on a rank that owns part of it.
std::vector<Island> find_islands(Team team, const Tiling &tiling, const Partition &partition,
                                 std::vector<TileVoxels> tiles, int neighbours);
// The same for voxels on any rank, in bins by their tiles.
std::vector<Island> find_islands(Team team, const Tiling &tiling, std::vector<Bins<Voxel>> bins,
                                 int neighbours);

}  // namespace halofly
