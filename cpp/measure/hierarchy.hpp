// Which host halo holds each subhalo. The host haloes are sorted.
#pragma once

#include "measure/halo_list.hpp"
#include "parallel/stage.hpp"

namespace halofly {

// Two rounds. For each point, the row of the host halo in which it lies deepest, of those whose
// radius holds it, or -1.
Stage<std::vector<int64_t>> host_rows_at(Round &round, ThreadPool &threads, const HaloList &haloes,
                                         std::vector<Position> points, const Universe &universe);

// Three rounds. Sets each host halo's run of the sorted subhaloes, and each one's place in it.
Stage<> count_subhaloes(Round &round, HaloList &haloes, HaloList &subhaloes);

}  // namespace halofly
