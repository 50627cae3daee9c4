// Gives each host halo the track whose core lies at its centre.
#pragma once

#include "following/cores.hpp"

namespace halofly {

struct Centrals {
  // For each of this rank's host haloes. One that no track has reached has the ID -1.
  std::vector<Followed> tracks;
  // For each of this rank's past subhaloes and orphans, whether it is now a central.
  std::vector<bool> of_subhaloes, of_orphans;
};

// Collective. `haloes` are sorted. An orphan comes back to life only in a halo with no other track.
Centrals choose_centrals(Communicator &ranks, const std::vector<Halo> &haloes,
                         const Following &past, const Cores &cores, const std::vector<Sink> &sinks,
                         const Epoch &epoch);

}  // namespace halofly
