// Makes one list of host haloes from what the meshes of the pyramid have weighed.
#pragma once

#include "methods/haloes/proposals.hpp"

namespace halofly {

// Runs the round, and one more if there are several levels, which start with the finest. Returns
// those whose centres lie within `radii` of no heavier one, on their home ranks.
std::vector<Candidate> host_haloes_among(Round &round, const Step &step, Lists<Candidate> levels,
                                         const MeshLevel &finest, double radii);

}  // namespace halofly
