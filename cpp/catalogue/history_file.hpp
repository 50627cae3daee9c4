// The history travels inside each catalogue, so the two are saved together or not at all.
#pragma once

#include "catalogue/tracks.hpp"

namespace halofly {

// Collective.
void store_history(Communicator &ranks, const History &history, Catalogue &catalogue);

struct StoredCatalogue {
  double scale_factor;
  int64_t number;
};

// Our catalogues in the folder, in order of time. Refuses those of another simulation.
std::vector<StoredCatalogue> list_catalogues(const Path &folder, const Universe &universe);

// Collective.
History load_history(Communicator &ranks, const Path &folder, int64_t number);

}  // namespace halofly
