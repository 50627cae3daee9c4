// What the networks say of a cell.
#pragma once

#include <array>

namespace halofly {

// On the PM mesh.
struct Marks {
  float fraction;               // Of the cell's mass that belongs to haloes.
  float heat;                   // The cell's share of a halo's centre, which sums to 1 a halo.
  std::array<float, 3> offset;  // To that centre, in cells.
  float log_mass;               // Of that halo, in particles.
};

// On the fine mesh. The last four are of the nearest galaxy or subhalo.
struct FineMarks {
  float mask;                   // The chance that the cell is part of one.
  float heat;                   // 1 at a centre, falling off over about a cell.
  std::array<float, 3> offset;  // From the cell's centroid to the centre, in cells.
  float log_mass;
  float log_radius;  // That holds half its mass, in cells.
};

}  // namespace halofly
