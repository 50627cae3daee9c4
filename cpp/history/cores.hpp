// Where each track's most bound particles are now.
#pragma once

#include "history/directory.hpp"
#include "history/followed_step.hpp"

namespace halofly {

// Medians, since some of a core may have been stripped.
struct Core {
  int64_t size = 0;  // The particles that were found.
  Position position{};
  Vector velocity{};
  double radius = 0;  // In ticks.
  double dispersion = 0;
  Place halo = {};        // The host halo of which most of it are members.
  int64_t host_row = -1;  // That in which it lies, once its track has ended.

  // The most bound particle that is likely to last, for an orphan to stand on.
  struct Anchor {
    uint64_t id = kNoId;
    Position position{};
    std::array<float, 3> velocity{};
    int64_t host_row = -1;  // Likewise.
  } anchor = {};
};

struct Cores {
  std::vector<Core> subhaloes, orphans;
};

// Three rounds.
Stage<Cores> locate_cores(Round &round, const FollowedStep &step, const Directory &directory,
                          const Following &past);

// Whether all of one of this rank's cores has gone, as when its particles have new IDs.
bool has_lost_cores(const Following &past, const Cores &cores);
// Three rounds. A sample of the track's other members stands in for each such core.
Stage<> locate_stand_ins(Round &round, const FollowedStep &step, const Directory &directory,
                         const Following &past, Cores &cores);

}  // namespace halofly
