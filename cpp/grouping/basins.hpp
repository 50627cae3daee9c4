// Splits an island among the halo centres in it. A basin is one centre with its share of the
// island's mass. Lengths are in cells and masses in particles.
//
// The network gives each cell a heat, which is its share of a halo's centre, and an offset to that
// centre. A hot cell thus votes for a point, with its heat as the vote's weight.
//
// 1. Votes that land close together make one centre. Centres with too little heat are dropped.
// 2. Each voxel's mass is shared among the centres that reach it, which gives each a new mass and
//    so a new radius.
// 3. Centres inside a larger halo are dropped, and step 2 is repeated until little changes.
#pragma once

#include <vector>

#include "grouping/mass_sharing.hpp"

namespace halofly {

struct Basin {
  Vector centre{};
  double score = 0;  // The centre's summed heat: roughly the chance that it is a host halo's.
  double mass = 0;
  Cell first_voter{};  // Its hottest cell.
};

struct SplitRules {
  MeshShape mesh;
  int assignment = 2;       // The order of the mass assignment.
  double halo_density = 0;  // Mean density inside a halo's radius.
  double vote_floor = 0;    // Cells with less heat do not vote for a centre.
  double vote_reach = 0;    // Votes this close always count for one centre.
  double least_score = 0;
  double exclusion = 0;     // Centres within this many radii of a larger halo are dropped.
  double trusted_mass = 0;  // Up to about here, the network's own estimate of a mass counts.
};

std::vector<Basin> split_island(std::span<const Voxel> island, const SplitRules &rules,
                                MassSharing &sharing);
inline std::vector<Basin> split_island(std::span<const Voxel> island, const SplitRules &rules) {
  MassSharing sharing;
  return split_island(island, rules, sharing);
}

}  // namespace halofly
