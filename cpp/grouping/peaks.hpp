// The control with no network: marks from a density threshold and the density's local maxima.
#pragma once

#include "network/network.hpp"

namespace halofly {

// As Network::run. `resolution` is in cells per particle spacing.
std::vector<Marks> mark_peaks(const Wiring &wiring, double resolution);

}  // namespace halofly
