// HDF5's C API, sent to a copy of the library that only we call.
//
// A host code often has its own HDF5. Were ours linked in the usual way, the loader would give both
// of us whichever came first, and HDF5 aborts on a version that differs from the headers'. Even the
// same version would share its error handler and open files with us, and could be closed under us.
// So we link none, and each of HDF5's names is a macro that looks the name up in the copy.
#pragma once

#include <hdf5.h>

namespace halofly::hdf5 {

// Throws if the copy is missing, or is of another version than the headers.
void load_library();

// The address of one of the copy's functions or variables.
void *find_symbol(const char *name);

}  // namespace halofly::hdf5

#define HALOFLY_HDF5(name) (*reinterpret_cast<decltype(&name)>(halofly::hdf5::find_symbol(#name)))
#include "hdf5_names.inc"
