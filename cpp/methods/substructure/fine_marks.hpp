// What the network says of a cell of the fine mesh.
#pragma once

#include <array>

namespace halofly {

// The last four are of the nearest galaxy or subhalo.
struct FineMarks {
  float mask;                   // The chance that the cell is part of one.
  float heat;                   // 1 at a centre, falling off over about a cell.
  std::array<float, 3> offset;  // From the cell's centroid to the centre, in cells.
  float log_mass;
  float log_radius;  // That holds half its mass, in cells.
};

}  // namespace halofly
