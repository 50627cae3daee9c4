// Reads the ready-made sets of columns and the user's own files, which are TOML.
#pragma once

#include "columns/definition.hpp"
#include "config/settings.hpp"
#include "parallel/communicator.hpp"
#include "profile/epoch.hpp"

namespace halofly {

// Collective, and rank 0 reads the files. All that the setting Properties names, with the limits of
// the other settings. A mistake is refused with its line.
ColumnSet read_columns(Communicator &ranks, const Settings &settings, const Epoch &epoch);

}  // namespace halofly
