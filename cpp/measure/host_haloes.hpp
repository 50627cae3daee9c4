// From candidates to host haloes, by their particles.
#pragma once

#include "measure/halo.hpp"

namespace halofly {

// Collective. Measures each candidate, and keeps those of at least `least_mass` whose centres are
// in no larger halo. A particle may still be a member of two.
HaloList measure_hosts(Team team, const std::vector<Halo> &candidates,
                       const ParticleView &particles, const Universe &universe, double scale_factor,
                       double least_mass);

}  // namespace halofly
