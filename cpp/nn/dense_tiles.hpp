// Runs a dense network over a periodic field, tile by tile. One exchange takes the cells from their
// slabs to the tiles that read them, and a second takes the outputs back.
#pragma once

#include "input/slabs.hpp"
#include "nn/network.hpp"

namespace halofly {

// Collective. The network's two outputs for each cell. Tiles are fixed on the whole field and have
// ghosts as deep as the model's reach, so the result is the same on any ranks.
std::array<Field, 2> mark_dense(Team team, const Network &network, const Slabs &slabs,
                                std::vector<Field> channels);

}  // namespace halofly
