// Splits an island among the halo centres in it. Lengths are in cells and masses in particles.
#pragma once

#include <vector>

#include "grouping/voxel_fof.hpp"

namespace halofly {

struct Basin {
  Vector centre{};
  double score = 0;  // The centre's summed heat: roughly the chance that it is a host halo's.
  double mass = 0;
};

struct SplitRules {
  int64_t mesh_size = 0;
  double halo_density = 0;  // Mean density inside a halo's radius.
  double vote_floor = 0;    // Cells with less heat do not vote for a centre.
  double vote_reach = 0;    // Votes this close always count for one centre.
  double least_score = 0;
  double exclusion = 0;     // Centres within this many radii of a larger halo are dropped.
  double trusted_mass = 0;  // Up to about here, the network's own estimate of a mass counts.
};

std::vector<Basin> split_island(const Island &island, const SplitRules &rules);

}  // namespace halofly
