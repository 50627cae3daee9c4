// The IDs that followed subhaloes remember, which are most of a followed run's state.
//
// Each section of a source but the core is sorted, so that the bits do not depend on the ranks. The
// steps between its IDs are then small, and are stored in as many bytes as they need, of 7 bits
// each.
#pragma once

#include "catalogue/catalogue.hpp"
#include "history/followed.hpp"
#include "io/stored_output.hpp"

namespace halofly {

// Collective.
void store_sources(Communicator &ranks, const Sources &sources, Catalogue &file);

// This rank's even share of them, in either format.
Sources load_sources(hdf5::StoredOutput &stored);

}  // namespace halofly
