// From linked groups of marked particles to haloes.
#pragma once

#include "measure/linked_groups.hpp"
#include "measure/profile.hpp"

namespace halofly {

// Candidates for measure_hosts: in each group, one for each clump of particles that are likely to
// be in a halo's core, or else one for the whole. A particle's `mass` holds that likelihood.
// `core_link` is a fraction of the box.
std::vector<Halo> candidates_in(const GroupBatch &batch, float least_core, double core_link,
                                const Epoch &epoch);

// Collective. As Maiti et al. (2026) have it: each group of at least `least_mass` is a halo at its
// centre of mass, and all other particles join the nearest one within `stray_reach` ticks of its
// edge.
HaloList groups_as_haloes(Team team, std::vector<GroupBatch> batches, double least_mass,
                          double stray_reach, const Epoch &epoch);

}  // namespace halofly
