// Tells whether the host code's mesh is that of its particles.
//
// The particles in two small cubes are deposited as the host code says that it did, and compared
// with its cells there. The cubes lie on the box's diagonal, so exchanged axes map each onto
// itself.
#pragma once

#include "input/mesh_view.hpp"

namespace halofly {

class MeshProbe {
 public:
  MeshProbe(const MeshView &mesh, const Universe &universe, int threads);

  // Keeps those of the batch that are near a cube.
  void sample(const ParticleView &particles, ParticleView::Batch &batch,
              const ParticleView::Range &range, int thread);
  // Once every batch has been sampled.
  void compare(Round &round);
  // Once that round has run. What is wrong and how to mend it, or nothing. It is collective only
  // if something is wrong.
  std::string complaint(Communicator &ranks, double particles_mass) const;

 private:
  struct Sample {
    Position position;
    double weight;  // In particles of the mean mass.
  };
  using Axes = std::array<int, 3>;
  static constexpr int kCubes = 2;

  int64_t first_cell(int cube) const { return cube * (mesh_.size() - side_) / 2; }
  size_t place(int cube, const Axes &cell) const {
    return ((size_t(cube) * side_ + cell[0]) * side_ + cell[1]) * side_ + cell[2];
  }
  template <class Visit>
  void for_cells(Visit visit) const;
  std::vector<int64_t> deposit(int assignment, double sample_offset) const;
  double misfit(const std::vector<int64_t> &deposited, const Axes &axes,
                double particles_mass) const;

  const MeshView &mesh_;
  const Universe &universe_;
  int side_;  // Of a cube, in cells.
  Lists<Sample> samples_;
  std::vector<int64_t> deposited_;
  std::vector<double> cells_;
};

}  // namespace halofly
