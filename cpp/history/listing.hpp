// Puts centrals and satellites in the catalogue's order, and gives each particle to one of them.
// As with host haloes, the members stay with the ranks that hold the particles.
#pragma once

#include "history/satellites.hpp"
#include "measure/membership.hpp"

namespace halofly {

struct Listing {
  struct Row {
    Followed track;  // As the last step left it.
    std::vector<uint64_t> reserve = {};
    // Of a central's host halo.
    double host_mass = 0;
    int64_t host_length = 0;
    bool is_displaced = false;
  };
  HaloList list;
  std::vector<Row> rows;
  Parcels<RowOfPart> numbers;  // Which the holders have yet to hear.
};

// Two rounds. A central has those members of its host halo that no satellite has, and the
// listing points into the holdings of `haloes`.
Stage<Listing> list_subhaloes(Round &round, const FollowedStep &step, HaloList &haloes,
                              const Centrals &centrals, Satellites satellites);

inline bool is_central(const Halo &subhalo) {
  return subhalo.host_row >= 0 && subhalo.rank_in_host == 0;
}

}  // namespace halofly
