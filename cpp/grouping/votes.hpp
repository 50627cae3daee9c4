// Finds the centres in an island. Lengths are in cells and masses in particles.
//
// The network gives each cell a heat, which is its share of a halo's centre, and an offset to that
// centre. A hot cell thus votes for a point, with its heat as the vote's weight, and votes that
// land close together make one centre.
#pragma once

#include <vector>

#include "grouping/voxel_fof.hpp"

namespace halofly {

// No centre draws votes from farther than half of this, or heeds a neighbour beyond it, so that the
// work on an island stays local. A coarser mesh sees wider haloes.
inline constexpr double kFarthestInfluence = 7;

struct Centre {
  Vector place{};
  double heat = 0;       // Of its votes: roughly the chance that it is a host halo's.
  double log_guess = 0;  // The logarithm of its voters' estimate of the mass.
  double radius = 0;     // Of that mass.
  Cell first_voter{};    // Its hottest cell.
};

struct VoteRules {
  MeshShape mesh;
  double halo_density = 0;  // Mean density inside a halo's radius.
  double vote_floor = 0;    // Cells with less heat do not vote.
  double vote_reach = 0;    // Votes this close always count for one centre.
  double least_heat = 0;    // Of a centre.
};

std::vector<Centre> count_votes(std::span<const Voxel> island, const VoteRules &rules);

inline Vector nearest_image(const Vector &point, const Vector &origin, const MeshShape &mesh) {
  Vector offset;
  for (int axis = 0; axis < 3; ++axis) {
    const double size = double(mesh[axis]);
    offset[axis] = point[axis] - origin[axis];
    if (std::fabs(offset[axis]) > size / 2) offset[axis] -= size * std::round(offset[axis] / size);
  }
  return offset;
}

}  // namespace halofly
