// Checks what a host code passes, and converts it to our units.
#pragma once

#include <algorithm>
#include <cstring>

#include "config/cosmology.hpp"
#include "halofly.h"
#include "input/particle_view.hpp"

namespace halofly {

// A copy of the host code's struct, in which fields that its header lacked keep their defaults.
// `first_size` is the struct's size in the first release.
template <class T>
T read_struct(const T *given, T defaults, size_t first_size, const char *name) {
  if (!given) throw Error(HALOFLY_ERROR_ARGUMENT, "the ", name, " is NULL; pass its address");
  if (given->struct_size < first_size || given->struct_size > sizeof(T)) {
    throw Error(HALOFLY_ERROR_ARGUMENT, name, ".struct_size is ", given->struct_size, ", not ",
                sizeof(T), "; start from its _INIT value, and use a library as new as the header");
  }
  std::memcpy(&defaults, given, given->struct_size);
  return defaults;
}

halofly_simulation read_simulation(const halofly_simulation *given);
Units units_of(const halofly_simulation &simulation);
// Collective.
Universe universe_of(Communicator &ranks, const halofly_simulation &simulation);
// The round checks that the ranks agree.
halofly_frame read_frame(Round &round, const halofly_frame *given);
// With any expansion rate that the frame gives. Throws if the universe never has that size.
Universe universe_at(Universe universe, const halofly_frame &frame);
halofly_mesh read_mesh(const halofly_mesh *given);
std::vector<halofly_particles> read_arrays(const halofly_particles *given, int32_t count);
std::vector<halofly_named_field> read_named_fields(const halofly_particles &array);
void check_column(const halofly_column *given);

}  // namespace halofly
