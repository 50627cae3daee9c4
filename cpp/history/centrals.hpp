// Gives each host halo the heaviest of the tracks whose cores it holds.
//
// In a merger, a lighter one may lie at the host halo's centre. The central is then *displaced*: it
// keeps its own core, and is measured about that. Were the lighter one to take its place, both
// masses would jump whenever the centre did.
#pragma once

#include "history/cores.hpp"
#include "history/tracks.hpp"

namespace halofly {

struct Centrals {
  // For each of this rank's host haloes. One that no track has reached has the ID -1.
  std::vector<Followed> tracks;
  struct Role {
    bool is_at_centre = false;
    Place displaced_in = {};  // A host halo.
  };
  std::vector<Role> roles;  // For each of this rank's past subhaloes.
};

// Collective. `haloes` are sorted. An orphan comes back to life only in a halo with no other track.
Centrals choose_centrals(Communicator &ranks, const std::vector<Halo> &haloes,
                         const Following &past, const Cores &cores, const std::vector<Sink> &sinks,
                         const Epoch &epoch);

}  // namespace halofly
