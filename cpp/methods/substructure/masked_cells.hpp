// The grouping of Esposito et al. (2024): friends-of-friends on the cells that the mask keeps.
#pragma once

#include <span>

#include "methods/substructure/fine_wiring.hpp"
#include "nn/marks.hpp"

namespace halofly {

// The tracers of each set of touching cells whose mask is above a half.
std::vector<std::vector<int32_t>> link_masked_cells(const Octree &tree,
                                                    std::span<const FineCell> cells,
                                                    std::span<const FineMarks> marks);

}  // namespace halofly
