// Turns groups' fine meshes into one input for the fine U-Net: features, and who reads whom.
//
// A cell is active if it and its 26 neighbours hold enough mass, and a coarser site if one of its
// children is. As in wiring.hpp, row 0 of each level stands for all inactive sites.
#pragma once

#include "methods/substructure/octree.hpp"
#include "nn/network_input.hpp"

namespace halofly {

inline constexpr int kFineLevels = 4;
// The mass, centroid and spread of the site, and then of the 27 around it, and then six measures
// of how cold they are. No velocity feature changes with the frame's speed or direction.
inline constexpr int kFineFeatures = 16;

// An active cell of the finest level.
struct FineCell {
  int32_t site;
  Point centroid;
  float mass_around, spread_around;
  bool is_peak;  // No neighbour has more mass around it.
};

class FineWiring {
 public:
  // The tree needs more than kFineLevels levels. Returns its active cells, which are the next
  // output rows.
  std::vector<FineCell> add(const Octree &tree, float mass_floor);

  // The levels' features one after the other. The tables are each level's faces, then for each
  // level but the first its children, then for each but the last its slot in its parent.
  NetworkInput finish() &&;

 private:
  struct Level {
    std::vector<float> features = std::vector<float>(kFineFeatures);
    NetworkInput::Table faces{7, std::vector<int32_t>(7)};
    NetworkInput::Table down{8, std::vector<int32_t>(8)};
    NetworkInput::Table up{1, std::vector<int32_t>(1)};

    int32_t rows() const { return int32_t(features.size() / kFineFeatures); }
  };
  std::array<Level, kFineLevels> levels_;
};

}  // namespace halofly
