// Gives each host halo the heaviest of the tracks whose cores it holds.
//
// In a merger, a lighter one may lie at the host halo's centre. The central is then *displaced*: it
// keeps its own core, and is measured about that. Were the lighter one to take its place, both
// masses would jump whenever the centre did.
#pragma once

#include "history/sinks.hpp"

namespace halofly {

struct Centrals {
  std::vector<Followed> tracks;  // For each of this rank's host haloes.
  struct Role {
    bool is_central = false, is_at_centre = false;
    double clearance = HUGE_VAL;  // From its core to that of its host halo's central, in ticks.
  };
  std::vector<Role> roles;  // For each of this rank's past subhaloes.
};

// Two rounds. An orphan comes back to life only in a halo with no other track, and a halo with
// neither starts a track with an ID from `next_track`.
Stage<Centrals> choose_centrals(Round &round, const FollowedStep &step, const HaloList &haloes,
                                const Following &past, const Cores &cores,
                                const std::vector<Sink> &sinks, int64_t &next_track);

}  // namespace halofly
