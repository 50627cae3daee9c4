// Spherical-overdensity masses of all matter, bound or not, as Gadget and Subfind define them.
#pragma once

#include "config/overdensity.hpp"
#include "measure/profile.hpp"

namespace halofly {

// Fills in those of the halo's all-matter masses that are still unknown, and whose spheres lie
// within the profile. Nothing must have been unbound from it.
void measure_all_matter(const Profile &profile, const Epoch &epoch, Halo &halo);

// Collective. Fetches particles from farther out for the haloes that still lack such a mass.
void complete_all_matter(Team team, std::vector<Halo> &haloes, const ParticleView &particles,
                         const Universe &universe, const Epoch &epoch);

}  // namespace halofly
