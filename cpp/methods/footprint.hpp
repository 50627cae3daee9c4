// How much memory a step needs, and whether it may have it.
#pragma once

#include "methods/step.hpp"

namespace halofly {

// What a rank's memory depends on. A host code can ask about a step that it has yet to take.
struct StepSize {
  const Settings &settings;
  const Universe &universe;
  int ranks;
  int64_t mesh_size;  // 0 if the host code passes no mesh.
  int64_t own_particles;

  double even_share() const { return double(universe.particle_count) / ranks; }
  // Particles move to other ranks to be measured, so a rank that has few may get its share.
  double particles_held() const { return std::max<double>(even_share(), own_particles); }
  // `bytes` of data on a lone rank, with each thread's scratch space and the messages.
  double with_overheads(double bytes, double bytes_per_thread) const;
};

StepSize size_of(const Step &step);

// Refuses `bytes` beyond MaxMemoryMb. `fix` is what else the user could do.
void check_cap(const Step &step, double bytes, const char *fix);
// Refuses a mesh too fine to be of use, which would only exhaust the memory.
void check_resolution(const Step &step, int64_t mesh_size);

// For a method that runs a dense network on the initial lattice.
double dense_network_memory(const StepSize &size);

}  // namespace halofly
