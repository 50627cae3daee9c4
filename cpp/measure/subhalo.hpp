// Measures a subhalo from the particles that were dealt to it.
#pragma once

#include <optional>

#include "measure/profile.hpp"

namespace halofly {

struct SubhaloRules {
  int64_t least_members;
  bool unbinds;
  bool refines_centre;  // Or else the centre stays as guessed.
};

struct MeasuredSubhalo {
  Halo subhalo;
  Members members;
};

// Nothing, if too few particles remain. Those that are no members are added to `rest`.
std::optional<MeasuredSubhalo> measure_subhalo(std::vector<Neighbour> particles,
                                               const Position &guessed_centre, const Epoch &epoch,
                                               const SubhaloRules &rules,
                                               std::vector<Neighbour> &rest);

}  // namespace halofly
