// The tables in which a file keeps the followed subhaloes.
#pragma once

#include <optional>

#include "catalogue/catalogue.hpp"
#include "history/followed.hpp"
#include "io/stored_output.hpp"

namespace halofly {

// Collective.
void store_following(Communicator &ranks, const Following &following, Catalogue &file);

// This rank's share, if the file has any. All track IDs must be below `next_track`.
std::optional<Following> load_following(hdf5::StoredOutput &stored, int64_t next_track);

}  // namespace halofly
