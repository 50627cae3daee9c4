// A cluster's core is flat across the network's reach, but on a coarser mesh it is an ordinary
// halo. So the dense cells are deposited on a mesh 4 times as coarse, and so on, and the same
// network searches each.
#pragma once

#include "methods/haloes/proposals.hpp"

namespace halofly {

// Collective. The finest level, and each coarser one for as long as the last held something large.
// It may leave something in `round` for the caller to run.
std::vector<ProposedLevel> search_pyramid(Round &round, const Step &step,
                                          const MeshNetwork &network, MeshLevel finest,
                                          TiledDensity density, const ProposalRules &rules,
                                          bool by_network);

}  // namespace halofly
