// Checks the network against a classical finder, on a sample of the volume.
#pragma once

#include "methods/haloes/mesh_finder.hpp"

namespace halofly {

// Of haloes large enough that any finder should have them.
struct Agreement {
  int64_t classical = 0, classical_matched = 0;
  int64_t ours = 0, ours_matched = 0;

  double completeness() const { return classical ? double(classical_matched) / classical : NAN; }
  double purity() const { return ours ? double(ours_matched) / ours : NAN; }
};

// Collective. `haloes` are in the host code's shifted frame, and `seed` chooses the sample. Logs
// the result, and warns if it is poor.
Agreement audit(const Step &step, const MeshFinder &mesh_finder, const std::vector<Halo> &haloes,
                int64_t seed);

}  // namespace halofly
