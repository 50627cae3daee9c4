// The dense cells of a mesh as weighted particles, to be deposited on a coarser one.
#pragma once

#include "input/assignment.hpp"
#include "methods/haloes/mesh_network.hpp"

namespace halofly {

// Those of each of this rank's tiles, without its ghosts, which are `ghost_width` deep.
Lists<Cloud> dense_cells(const Step &step, const MeshLevel &level, const TiledDensity &density,
                         int ghost_width, double least_overdensity);

}  // namespace halofly
