// Gives each particle to one followed subhalo. Their members lie with their rows.
//
// Each sends a claim on each member to the rank that holds the particle. The strongest wins, and
// the losers are told.
#pragma once

#include "measure/halo_list.hpp"
#include "profile/epoch.hpp"

namespace halofly {

// A bound member's depth is at least 1, and so beats any that is scaled by this.
inline constexpr float kYielding = 0x1p-40f;

// Collective. Also counts the members by type, and returns the row, or -1, for each of this rank's
// `particle_count` particles.
std::vector<int64_t> settle_claims(Team team, HaloList &sorted, int64_t particle_count,
                                   const Epoch &epoch);

}  // namespace halofly
