// The history travels inside each catalogue, so the two are saved together or not at all.
#pragma once

#include "history/tracks.hpp"

namespace halofly {

// Collective. Into the catalogue of the step that left the history.
void store_history(Communicator &ranks, const History &history, Catalogue &catalogue);
// Collective. Into any other file, and for a step that need not have been written.
void store_history_apart(Communicator &ranks, const History &history, Catalogue &file);

// Collective. From either kind of file.
History load_history(Communicator &ranks, const Path &path);

}  // namespace halofly
