// Holds the settings and each step to what a method says of itself.
#pragma once

#include "input/zoom.hpp"
#include "methods/registry.hpp"

namespace halofly {

// Refuses settings that would mean nothing to the method, and so be ignored in silence.
void check_settings(const MethodInfo &method, const Settings &settings);

// Collective. Gives the step's universe its zoom, if it is one and the method takes that. `levels`
// carries what was learned from step to step.
void settle_zoom(const MethodInfo &method, Step &step, MassLevels &levels);
// Warns of what some of the particles lack.
void check_particles(const Step &step);

// Refuses a step that lacks what the method needs.
void check_needs(const MethodInfo &method, const Step &step);

// Refuses a MinMass that no halo could reach.
void check_least_mass(const Step &step);

}  // namespace halofly
