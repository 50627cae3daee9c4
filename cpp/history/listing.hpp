// Puts centrals and satellites in the catalogue's order, and gives each particle to one of them.
#pragma once

#include "history/satellites.hpp"

namespace halofly {

struct Listing {
  HaloList list;
  std::vector<Followed> tracks;    // For each row, as the last step left it.
  Lists<uint64_t> reserves;        // Likewise.
  std::vector<bool> is_displaced;  // Likewise.
  std::vector<int64_t> membership;
};

// Collective. A central has those members of its host halo that no satellite has. Also gives each
// of the sorted `haloes` its run of subhaloes.
Listing list_subhaloes(Team team, HaloList &haloes, const std::vector<Followed> &centrals,
                       ListedSubhaloes satellites, int64_t particle_count, const Universe &universe,
                       const Epoch &epoch);

inline bool is_central(const Halo &subhalo) {
  return subhalo.host_row >= 0 && subhalo.rank_in_host == 0;
}

}  // namespace halofly
