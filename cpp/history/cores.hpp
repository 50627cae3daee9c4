// Where each track's most bound particles are now, and whether two cores have become one.
#pragma once

#include "history/followed.hpp"
#include "history/particle_directory.hpp"
#include "profile/epoch.hpp"

namespace halofly {

// Medians, since some of a core may have been stripped.
struct Core {
  int64_t size = 0;  // The particles that were found.
  Position position{};
  Vector velocity{};
  double radius = 0;  // In ticks.
  double dispersion = 0;
  int64_t halo_row = -1;  // Of the host halo that most of it belongs to.

  // The most bound particle that is likely to last, for an orphan to stand on.
  struct Anchor {
    uint64_t id = kNoId;
    Position position{};
    std::array<float, 3> velocity{};
  } anchor = {};
};

struct Cores {
  std::vector<Core> subhaloes, orphans;
};

// Collective. `membership` has each particle's host halo.
Cores locate_cores(Team team, const ParticleDirectory &directory, const Following &past,
                   const std::vector<int64_t> &membership, const Epoch &epoch);

// The subhalo that another has sunk into, if it has.
struct Sink {
  int64_t track_id = -1;
  ListAddress place = {};
};

// Collective. For each of this rank's subhaloes. None sinks into one that sinks itself.
std::vector<Sink> find_sinks(Team team, const Universe &universe,
                             const std::vector<Followed> &subhaloes,
                             const std::vector<Core> &cores);

}  // namespace halofly
