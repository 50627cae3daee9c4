// The history travels inside each catalogue, so the two are saved together or not at all.
#pragma once

#include "catalogue/tracks.hpp"

namespace halofly {

// Collective.
void store_history(Communicator &ranks, const History &history, Catalogue &catalogue);

// Collective. From our latest catalogue in the folder that is earlier than `scale_factor`; empty if
// there is none. Refuses a folder that holds another simulation's catalogues.
History load_history(Communicator &ranks, const Path &folder, const Universe &universe,
                     double scale_factor);

}  // namespace halofly
