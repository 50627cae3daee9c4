// A centre that may be a halo's, with all that the cells around it tell. Lengths are in its level's
// cells, and masses in its level's particles.
#pragma once

#include "grouping/cell_profile.hpp"
#include "grouping/votes.hpp"
#include "methods/haloes/mesh_network.hpp"

namespace halofly {

inline constexpr int kProposalFeatures = 26;
// Those that tell its profile: the heat, and the masses of all matter in its spheres.
inline constexpr std::array kProfileFeatures = {2, 4, 5, 7, 11, 13, 17, 19};
// The radius up to which a mesh answers for a halo. A wider one is the next coarser mesh's. A run
// of few steps blows its large haloes apart, so under mesh gravity the coarser mesh looks for
// narrower ones too.
inline constexpr double kWidestHalo = 6, kWidestPmHalo = 1.7;

struct Proposal {
  Vector place;
  float heat;
  float guess;        // Its voters' estimate of the mass.
  float sphere_mass;  // That of the cells whose mean density is a halo's.
  std::array<float, kProposalFeatures> features;
  std::optional<Vector> bare_centre = {};  // Of a compact clump that has no outskirts.
};

// This rank's, in no order.
struct ProposedLevel {
  MeshLevel level;
  std::vector<Proposal> proposals;
};

// Appends those of the island's `centres` for which `is_wanted` holds.
void add_proposals(std::span<const Voxel> island, std::span<const Centre> centres,
                   const std::function<bool(const Centre &)> &is_wanted, const MeshLevel &level,
                   IslandProfiler &profiler, std::vector<Proposal> &proposals);

}  // namespace halofly
