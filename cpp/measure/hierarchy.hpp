// Which host halo holds each subhalo.
#pragma once

#include "measure/halo_list.hpp"

namespace halofly {

// Collective. Sets each subhalo's host halo: of those whose radius holds its centre, the one in
// which it lies deepest. The haloes are sorted.
void assign_host_haloes(Team team, const std::vector<Halo> &haloes, std::vector<Halo> &subhaloes,
                        const Universe &universe);

// Collective. Sets each halo's run of subhaloes, and each subhalo's place in it. Both lists are
// sorted.
void count_subhaloes(Communicator &ranks, std::vector<Halo> &haloes, std::vector<Halo> &subhaloes);

}  // namespace halofly
