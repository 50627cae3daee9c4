// The one tracker, which carries the history on by a step.
//
// Every track remembers a core, and the directory of IDs tells which halo has that now. With the
// setting Follow, subhaloes remember all their members, and come from their history. Both kinds
// then ask the same directory, in the same rounds, and host haloes get the tracks that they would
// have had without it.
#pragma once

#include "history/tracks.hpp"
#include "run/follower.hpp"

namespace halofly {

struct Tracked {
  History next;                // It has no identity yet.
  std::array<Links, 2> links;  // By Kind, from the written catalogues.
  // By Kind, for this rank's rows: whether another track ended in it in this very step.
  std::array<std::vector<bool>, 2> mergers = {};
  // With the setting Follow.
  std::vector<int64_t> parent_rows = {};
  std::vector<PlacedOrphan> orphans = {};
};

// Collective. A `follower`, if there is one, puts the subhaloes into `found`.
Tracked track(const Step &step, const History &past, const Follower *follower, Found &found);

inline bool has_ids(const Step &step, const Objects &objects) {
  return objects.is_measured && step.particles->has_ids();
}

}  // namespace halofly
