// What the network says of a cell of the PM mesh.
#pragma once

#include <array>

namespace halofly {

struct Marks {
  float fraction;               // Of the cell's mass that belongs to haloes.
  float heat;                   // The cell's share of a halo's centre, which sums to 1 a halo.
  std::array<float, 3> offset;  // To that centre, in cells.
  float log_mass;               // Of that halo, in particles.
};

}  // namespace halofly
