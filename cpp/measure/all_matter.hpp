// Spherical-overdensity masses of all matter, bound or not, as Gadget and Subfind define them.
#pragma once

#include <optional>

#include "measure/halo_edge.hpp"

namespace halofly {

// Fills in those of the halo's all-matter masses that are still unknown, and whose spheres lie
// within the profile. Nothing must have been unbound from it.
void measure_all_matter(const Profile &profile, Halo &halo, bool is_all_there_is = false);

// For a halo that still lacks such a mass, a search that comes to this rank with this tag. The
// second function takes in what it brings.
std::optional<Search> all_matter_search(const Halo &halo, int earlier_searches, const Epoch &epoch,
                                        int rank, int64_t tag);
void add_all_matter(const Neighbourhood &neighbourhood, const Epoch &epoch, Workspace &room,
                    Halo &halo);

// The few innermost particles may put the edge of the bound matter beyond that of all.
void raise_all_matter_to_bound(Halo &halo, const Epoch &epoch);

// Collective. Those searches until nothing is lacking, for haloes that were measured in some other
// way.
void complete_all_matter(Team team, std::vector<Halo> &haloes, const ParticleView &particles,
                         const Universe &universe, const Epoch &epoch);

}  // namespace halofly
