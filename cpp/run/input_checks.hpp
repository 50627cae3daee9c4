// Checks a step's input against itself. What looks wrong becomes one of the log's doubts.
#pragma once

#include "input/host_input.hpp"
#include "methods/step.hpp"

namespace halofly {

// The particles must fill the box.
void check_positions(const Step &step);

// Collective. The mesh must be a plain deposit, of the particles if there are any. One that is not
// is set aside if the particles can stand in for it.
void check_mesh(const HostInput &input, Step &step);

}  // namespace halofly
