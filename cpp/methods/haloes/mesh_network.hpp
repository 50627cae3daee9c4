// The mesh network: how a mesh is shown to it, and which cells its marks keep.
#pragma once

#include "grouping/voxel_fof.hpp"
#include "methods/model.hpp"
#include "nn/wiring.hpp"

namespace halofly {

// A model's thresholds are for this many cells per particle spacing, and are scaled from there.
inline constexpr double kUsualResolution = 2;

// One mesh of the pyramid, as the network is told of it.
struct MeshLevel {
  int64_t size;  // Along the shortest side.
  MeshShape shape;
  int assignment;
  double sample_offset;
  // A mesh coarser than any that the network knows is shown to it as that of a simulation with
  // fewer and heavier particles. Masses on the level are in those, each worth this many real ones.
  double mass_unit;
  double resolution;             // Cells per spacing of those particles.
  double least_overdensity = 0;  // Of the blocks that are searched, if more than the model's own.
  bool is_finest = true;

  double mean_cell_mass() const { return 1 / (resolution * resolution * resolution); }
  double halo_density() const { return kHaloOverdensity * mean_cell_mass(); }
  // From a place and a mass on this level. The place is in the host code's shifted frame.
  Candidate candidate_at(const Vector &cell, double mass, const Universe &universe) const;
};

// These are part of a model. Lengths are in cells and masses in particles.
struct ProposalRules {
  double mask_floor;  // A cell with less mass in haloes, and no vote, takes no part.
  double vote_floor, vote_reach, least_heat;  // See VoteRules.
  double least_peak;                          // Lighter density peaks propose nothing.
};

struct MarkedTiles {
  std::vector<TileVoxels> voxels;
  float heaviest_peak = 0;  // The mass of the 27 cells around a density maximum.
};

class MeshNetwork {
 public:
  // Collective.
  MeshNetwork(Communicator &ranks, const ModelRequest &request);

  const Model &model() const { return model_; }

  MeshLevel level(const Step &step, int64_t size, int assignment, double sample_offset) const;
  // Takes the cells above `cell_floor`, in the level's masses.
  TileFiller filler(const Step &step, const MeshLevel &level) const;
  float cell_floor(const MeshLevel &level) const;
  int ghost_width() const { return ghosts_for(layers_).width; }

  // By the network, or else by density peaks. It uses up the tiles.
  MarkedTiles mark(const Step &step, const MeshLevel &level, TiledDensity &density,
                   const ProposalRules &rules, bool by_network) const;

 private:
  Model model_;
  std::vector<Layer> layers_;
  double cell_floor_, floor_slope_, coarse_ratio_, cell_overdensity_, block_floor_,
      block_overdensity_;
};

}  // namespace halofly
