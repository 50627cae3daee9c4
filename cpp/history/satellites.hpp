// Strips each satellite of the particles that it can no longer hold.
#pragma once

#include "history/sources.hpp"

namespace halofly {

// It may also be a displaced central.
struct Satellite {
  Halo halo;
  Members members;
  std::vector<uint64_t> reserve;
  Followed track;
  size_t past_index;
  int64_t displaced_in = -1;  // The row of a host halo.
};
using Satellites = std::vector<Satellite>;

// Those of this rank's past subhaloes that are at no centre, have not sunk, and still bind enough
// of their `sources`. Only particles whose IDs are repeated can be in two.
Satellites strip_satellites(const FollowedStep &step, const PastTracks &past,
                            const Centrals &centrals, const std::vector<Inheritance> &inherited,
                            Delivered<Neighbour> sources);

}  // namespace halofly
