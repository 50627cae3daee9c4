// Haloes from the density mesh alone: tiles, the U-Net, voxel FoF and basins.
#pragma once

#include "grouping/basins.hpp"
#include "measure/halo.hpp"
#include "methods/model.hpp"
#include "nn/wiring.hpp"

namespace halofly {

struct MeshSearch {
  bool candidates;  // For particles to confirm, not haloes as they stand.
  bool by_network;  // Or else by density peaks.
  std::function<bool(int64_t tile)> is_searched = [](int64_t) { return true; };
};

class MeshFinder {
 public:
  // Collective.
  MeshFinder(Communicator &ranks, const ModelRequest &request);

  const Model &model() const { return model_; }

  // Collective. This rank's haloes, in no order and in the host code's shifted frame.
  std::vector<Halo> find(const Step &step, const MeshSearch &search) const;

  // The first stages of `find`. Cells that the network sees as empty are dropped unless `keep_all`.
  TiledDensity tile(const Step &step) const;
  std::vector<TileVoxels> mark(const Step &step, TiledDensity &density, bool by_network,
                               bool keep_all) const;

 private:
  void warn_outside_training(const Step &step) const;

  Model model_;
  std::vector<Layer> layers_;
  float cell_floor_, block_floor_, mask_floor_;
  SplitRules rules_;
};

}  // namespace halofly
