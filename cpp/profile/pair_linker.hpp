// Friends-of-friends among a few hundred points, in position or in phase space. At that size all
// pairs cost less than a tree.
#pragma once

#include <span>
#include <vector>

#include "support/lanes.hpp"

namespace halofly {

// Position, velocity, and two lanes that fill a vector.
struct alignas(sizeof(Floats)) PhasePoint : std::array<float, kLanes> {};

// It keeps its memory from one call to the next.
class PairLinker {
 public:
  // Keeps those that are linked in space to the first `core`. The points rise in radius.
  void keep_linked(std::vector<PhasePoint> &points, size_t core, float length);
  // Gives every point the lowest index in its group, which lasts until the next call. Positions and
  // velocities count in these units, and the linking length is that within which this share of the
  // points have a neighbour.
  std::span<const uint16_t> link(std::span<const PhasePoint> points, std::array<float, 2> units,
                                 float share);

 private:
  std::vector<float> columns_, distances_, nearest_, nearest_before_;
  std::vector<uint16_t> groups_;
};

}  // namespace halofly
