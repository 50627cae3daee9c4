// Haloes that are too wide for the network to see whole, and any dense mass that it passed over.
#pragma once

#include "methods/haloes/dense_cells.hpp"

namespace halofly {

// Collective. Completes what was `found` on the `finest` level, whose dense cells are `cells`.
std::vector<Halo> with_large_haloes(const Step &step, const MeshNetwork &network,
                                    const MeshLevel &finest, const DenseCells &cells,
                                    LevelHaloes found, const MeshSearch &search);

}  // namespace halofly
