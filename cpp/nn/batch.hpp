// Joins the inputs of several tiles, so that the network runs once for all of them.
#pragma once

#include "nn/wiring.hpp"

namespace halofly {

// The output rows from 1 on are the first tile's own blocks, then the second's, and so on.
NetworkInput batched(std::span<const Wiring> tiles, const std::vector<Layer> &layers);

}  // namespace halofly
