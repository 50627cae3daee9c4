// Strips each satellite of the particles that it can no longer hold.
#pragma once

#include "grouping/arrivals.hpp"
#include "history/centrals.hpp"

namespace halofly {

// A subhalo of the catalogue that is being made.
struct Listed {
  Halo halo;
  Followed track;
  bool is_central;
  Place displaced_in = {};
};

struct ListedSubhaloes {
  std::vector<Listed> rows;
  std::vector<Members> members;
  Lists<uint64_t> reserves;
};

// Collective. Those of this rank's past subhaloes that are at no centre, have not sunk, and still
// have `least_members` bound particles. Only particles whose IDs are repeated can be in two.
ListedSubhaloes strip_satellites(Team team, const ParticleDirectory &directory,
                                 const Following &past, const std::vector<Core> &cores,
                                 const std::vector<Sink> &sinks, const Centrals &centrals,
                                 const Epoch &epoch, int64_t least_members,
                                 const ArrivalCheck &check_sources);

}  // namespace halofly
