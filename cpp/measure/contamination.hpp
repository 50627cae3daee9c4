// How far each object is from a zoom's heavy boundary particles.
#pragma once

#include "measure/halo_list.hpp"

namespace halofly {

// Collective. For sorted lists, whose positions lack the host code's
// `shift`. The distance is infinite if there is no heavy particle.
void measure_contamination(Team team, const ParticleView &particles, const Universe &universe,
                           const Position &shift, std::span<HaloList *const> lists);

}  // namespace halofly
