// The control with no network: marks from a density threshold and the density's local maxima.
#pragma once

#include "nn/marks.hpp"
#include "nn/wiring.hpp"

namespace halofly {

// 8 cells for each of the blocks. `resolution` is in cells per particle spacing.
std::vector<Marks> mark_peaks(const Wiring &wiring, double resolution);

}  // namespace halofly
