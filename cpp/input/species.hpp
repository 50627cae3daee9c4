// Decides which particles are dark, and in a zoom which are heavy. A type says little of that,
// since codes put a zoom's boundary in any of the types 2 to 5, and sinks, stars and black holes
// there too.
#pragma once

#include "input/particle_view.hpp"

namespace halofly {

// The levels of a zoom differ in mass by a factor of 4 or 8.
inline constexpr double kLeastLevelRatio = 3.5;

// Whether the type holds more of the mass than stars or black holes do.
bool may_be_boundary(const ParticleView &particles, int type);
// A bit for each type in which the light dark matter may be.
unsigned dark_types_of(const ParticleView &particles);

// Collective. For the light dark particles of this mass.
Zoom describe_zoom(Team team, const ParticleView &particles, const Universe &universe,
                   double fine_mass);

// What the run and each type of particle are taken for, in words.
std::string describe_species(const ParticleView &particles, const Universe &universe);

}  // namespace halofly
