// Measures a subhalo from the particles that were dealt to it.
#pragma once

#include <optional>

#include "measure/halo_list.hpp"
#include "profile/profile.hpp"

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

// Of all these particles, which must outlive it. The centre is refined from a sphere of
// `first_radius`, if that is not 0.
Profile sorted_profile(std::span<const Neighbour> particles, const Position &guessed_centre,
                       double first_radius, const Epoch &epoch);

// Of what is left in such a profile, or nothing if fewer light particles are.
std::optional<MeasuredSubhalo> describe_subhalo(const Profile &profile, int64_t least_members);

// Nothing, if too few particles remain. Those that are no members are added to `rest`.
std::optional<MeasuredSubhalo> measure_subhalo(std::vector<Neighbour> particles,
                                               const Position &guessed_centre, const Epoch &epoch,
                                               const SubhaloRules &rules,
                                               std::vector<Neighbour> &rest);

}  // namespace halofly
