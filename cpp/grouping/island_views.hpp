// Islands as each tile sees them. On a coarse mesh one island spans the box, so none is ever
// gathered whole: a tile takes its own part, and the rest only as deep as its haloes can reach.
#pragma once

#include "grouping/voxel_fof.hpp"

namespace halofly {

// In cells. It covers the profile of the widest halo that is measured by its basin.
inline constexpr int kViewMargin = 12;

struct IslandView {
  int64_t tile;
  Island voxels;  // Those of one island that lie in the tile, or within kViewMargin of it.
};

// Collective. One view for each island that has a voxel in each of this rank's tiles.
std::vector<IslandView> view_islands(Team team, const Tiling &tiling, const Partition &partition,
                                     std::vector<Piece> pieces);

// Collective. Whether some island's cells above `least_mass` meet every plane along an axis. The
// lighter cells are ignored because on a coarse mesh the outskirts of ordinary haloes join up.
bool any_spans_box(Communicator &ranks, const Tiling &tiling, const std::vector<Piece> &pieces,
                   double least_mass);

}  // namespace halofly
