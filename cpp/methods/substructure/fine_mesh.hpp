// Each linked group has a fine mesh of its own, on which its particles are Tracers.
#pragma once

#include "gather/linked_groups.hpp"
#include "methods/substructure/fine_wiring.hpp"
#include "profile/epoch.hpp"

namespace halofly {

// The same for every group of a step.
struct FineUnits {
  BoxShape shape;
  Zoom zoom;
  double ticks_per_cell;
  double particle_mass;
  bool counts_tracers;  // Each weighs 1, whatever its mass.
  double per_speed;     // The unit of speed is the circular speed a cell away from one particle.
};

struct FineMesh {
  Position origin;
  Vector cell_sides;  // As differences of positions.
  Octree tree;
  std::vector<FineCell> cells;  // Those that the network sees.

  Position in_box(const Point &at) const;
};

// With no cells yet: wiring the tree gives them.
FineMesh fine_mesh_for(const LinkedGroup &group, const FineUnits &units);

}  // namespace halofly
