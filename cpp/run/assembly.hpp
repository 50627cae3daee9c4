// From what a method found to the step's catalogue, and the history that the next step needs.
#pragma once

#include "methods/found.hpp"
#include "tracking/tracks.hpp"

namespace halofly {

// Collective.
std::pair<Catalogue, History> assemble_catalogue(const Step &step, const Found &found,
                                                 const History &past, const Model &model);

}  // namespace halofly
