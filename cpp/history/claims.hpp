// Gives each particle to one followed subhalo. Their members lie with their rows.
//
// Each sends a claim on each member to the rank that holds the particle. The strongest wins, and
// the losers are told.
#pragma once

#include "measure/halo_list.hpp"
#include "profile/epoch.hpp"

namespace halofly {

// Collective. Also counts the members by type, and returns the row, or -1, for each of this rank's
// `particle_count` particles. A subhalo that `yields` keeps only what no other claims.
std::vector<int64_t> settle_claims(Team team, HaloList &sorted, const std::vector<bool> &yields,
                                   int64_t particle_count, const Epoch &epoch);

}  // namespace halofly
