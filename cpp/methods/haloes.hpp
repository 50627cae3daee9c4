// The default method: candidates from the mesh, measured by their particles if there are any.
#pragma once

#include "methods/mesh_finder.hpp"

namespace halofly {

struct Found {
  HaloList list;  // Sorted across the ranks, and in the unshifted frame.
  bool is_measured = false;
  std::vector<int64_t> membership;  // By ParticleView::index, if measured.
};

// Collective. `shift` is what the host has added to every position.
Found find_haloes(const Step &step, const MeshFinder &mesh_finder, const Position &shift);

}  // namespace halofly
