// Checks the velocities against the haloes' own gravity.
#pragma once

#include "methods/step.hpp"

namespace halofly {

// `ratios` are those of all ranks. If they are far from virial, the log gets a doubt.
void check_velocities(const Step &step, const SpeedRatios &ratios);

}  // namespace halofly
