// The dense cells of a mesh as weighted particles, which can be deposited and measured as any are.
#pragma once

#include "methods/haloes/mesh_network.hpp"

namespace halofly {

class DenseCells {
 public:
  // Collective. From this rank's tiles, without their ghosts, which are `ghost_width` deep.
  DenseCells(const Step &step, const MeshLevel &level, const TiledDensity &density,
             int ghost_width);
  DenseCells(const DenseCells &) = delete;

  const ParticleView &particles() const { return particles_; }

 private:
  struct WeightedCell {
    Position position;
    float mass;
  };
  static std::vector<WeightedCell> collect(const Step &step, const MeshLevel &level,
                                           const TiledDensity &density, int ghost_width);
  static std::array<halofly_particles, 1> described(const std::vector<WeightedCell> &cells);

  std::vector<WeightedCell> cells_;
  ParticleView particles_;
};

}  // namespace halofly
