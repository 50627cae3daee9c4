// Divides the member mass of an island's voxels among the centres that claim them, in proportion
// to the density that each centre's profile has there.
#pragma once

#include "grouping/voxel_fof.hpp"
#include "support/selection.hpp"

namespace halofly {

// At a squared distance d, its density is peak (1 - d / reach^2)^3 / (core + d)^2. In cells.
struct Claimant {
  Vector centre;
  float peak, core, reach;
};

// It keeps its memory from one island to the next.
class alignas(64) MassSharing {
 public:
  void assign(std::span<const Voxel> island, const MeshShape &mesh);

  // The mass that each gets, until the next call.
  std::span<const double> share(std::span<const Claimant> claimants);

  // Voxels are taken eight at a time, in every instruction set, so that all add in the same order.
  struct Chunk {
    int32_t first, end;  // Of the voxels that count.
  };
  struct Voxels {
    std::vector<int32_t> x, y, z;
    std::vector<float> member_mass;
  };

 private:
  void list_chunks(const Claimant &claimant);
  void find_rows();

  MeshShape mesh_;
  Voxels voxels_;               // Padded by one chunk.
  std::vector<uint32_t> rows_;  // Each voxel's x and y.
  std::vector<Chunk> chunks_;
  std::vector<int64_t> wanted_rows_;
  std::vector<uint32_t> firsts_;  // For each of those, the first voxel in it or after it.
  std::vector<size_t> starts_;    // Of each claimant's chunks.
  Scratch<float> densities_, totals_;
  std::vector<double> masses_;
};

}  // namespace halofly
