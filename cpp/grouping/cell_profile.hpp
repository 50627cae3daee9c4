// The radial profile of an island's voxels about a point. Lengths are in cells.
#pragma once

#include "grouping/island_views.hpp"

namespace halofly {

// Sums over spheres whose edges are a cell thick, so that they change smoothly with the radius.
class CellProfile {
 public:
  // The mass, the part of it that the network gives to haloes, the heat, the mass times the offset
  // along each axis and times the distance, and the number of voxels.
  enum Sum { kMass, kMemberMass, kHeat, kMomentX, kMomentY, kMomentZ, kMomentR, kVoxels };
  using Sums = std::array<float, kVoxels + 1>;

  // Nothing is added beyond the reach that it was made with.
  Sums within(double radius) const;

 private:
  friend class IslandProfiler;
  static constexpr int kShellsPerCell = 2;

  int last_ = 0;
  std::array<Sums, kShellsPerCell * kViewMargin + 2> enclosed_;
};

// It keeps its memory from one island to the next.
class alignas(64) IslandProfiler {
 public:
  // The island must outlive its profiles' making.
  void assign(std::span<const Voxel> island, const MeshShape &mesh);

  // It reaches no farther than kViewMargin.
  CellProfile about(const Vector &centre, double reach);

  // Voxels are tested eight at a time.
  struct Chunk {
    int32_t first, end;  // Of the voxels that count.
  };
  using Coordinates = std::array<std::vector<int32_t>, 3>;

 private:
  void list_chunks(const Vector &centre, double reach);
  void find_rows();

  MeshShape mesh_;
  std::span<const Voxel> island_;
  Coordinates cells_;           // Padded by one chunk.
  std::vector<uint32_t> rows_;  // Each voxel's x and y.
  std::vector<Chunk> chunks_;
  std::vector<int64_t> wanted_rows_;
  std::vector<uint32_t> firsts_;  // For each of those, the first voxel in it or after it.
};

}  // namespace halofly
