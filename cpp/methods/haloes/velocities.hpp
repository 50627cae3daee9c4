// Velocities for haloes that are not measured: the mean of the matter near each centre, from one
// pass over the particles, or from a mesh of momentum.
#pragma once

#include "methods/step.hpp"

namespace halofly {

// kNone also if the haloes get theirs by being measured.
enum class VelocitySource { kNone, kParticles, kMesh };
VelocitySource velocity_source(const Step &step);

// Collective. The haloes are in the host code's shifted frame.
void add_velocities(const Step &step, std::vector<Halo> &haloes);

}  // namespace halofly
