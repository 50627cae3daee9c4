// The history travels inside each catalogue, so that the two are saved together or not at all,
// unless the setting KeepState keeps it apart.
#pragma once

#include "history/tracks.hpp"

namespace halofly {

// Collective. Into the catalogue of the step that left the history.
void store_history(Communicator &ranks, const History &history, Catalogue &catalogue);
// In its stead, what lets the catalogue's own columns give tracks of a kind.
void note_missing_history(const History &history, Catalogue &catalogue);
// Collective. Into any other file, and for a step that need not have been written.
void store_history_apart(Communicator &ranks, const History &history, Catalogue &file);

// Collective. From any of those files.
History load_history(Communicator &ranks, const Path &path);

}  // namespace halofly
