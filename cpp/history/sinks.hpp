// Whether two cores have become one, and what the one that remains inherits.
#pragma once

#include "history/cores.hpp"

namespace halofly {

// The subhalo that another has sunk into, if it has.
struct Sink {
  int64_t track_id = -1;
  ListAddress place = {};
};

// Two rounds. For each of this rank's subhaloes, the heaviest with which it coincides.
Stage<std::vector<Sink>> find_sinks(Round &round, const FollowedStep &step, const Following &past,
                                    const Cores &cores);

struct Inheritance {
  double dark_mass = 0;         // A subhalo's last, with that of those which have sunk into it.
  int64_t sunk_candidates = 0;  // The particles in their sources.
};

// Two rounds. None sinks into one that sinks itself, so such a sink is taken back.
Stage<std::vector<Inheritance>> hand_on_to_sinks(Round &round, const Following &past,
                                                 std::vector<Sink> &sinks);

// This rank's tracks, and what the step has found of them.
struct PastTracks {
  const Following &tracks;
  const Cores &cores;
  const std::vector<Sink> &sinks;
};

}  // namespace halofly
