// Tells a zoom run from a uniform box by its particles' masses, whatever types they are stored as.
#pragma once

#include "input/particle_view.hpp"

namespace halofly {

// Collective. Throws for a zoom, in which one particle spacing does not describe the box. For any
// other box with dark matter of very unequal masses, it returns the heaviest over the lightest, and
// otherwise 1.
double refuse_zoom(Team team, const ParticleView &particles);

}  // namespace halofly
