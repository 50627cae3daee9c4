// The rows that a light cone carries on to the next step, as a part of the restart state.
#pragma once

#include <optional>

#include "catalogue/catalogue.hpp"
#include "history/sightings.hpp"
#include "io/stored_output.hpp"

namespace halofly {

// Collective.
void store_sightings(Communicator &ranks, const Sightings &sightings, Catalogue &file);

// An even share of them, if the file has any.
std::optional<Sightings> load_sightings(hdf5::StoredOutput &stored);

}  // namespace halofly
