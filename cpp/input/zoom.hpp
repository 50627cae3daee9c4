// Tells a zoom run from a uniform box by its particles' masses, whatever types they are stored as.
#pragma once

#include "input/species.hpp"

namespace halofly {

// What the masses of the dark particles show. It holds for as long as their range stays the same.
struct MassLevels {
  double lightest = 0, heaviest = 0;
  double fine_mass = 0;       // Of the level that fills only a part of the box, or 0 if none does.
  bool has_fine_gas = false;  // The gas is a fine region with no dark matter of its own.
  double spread = 1;          // Over 1 if the masses are very unequal, and yet make no zoom.
};

// Collective, unless it can return the `known`.
MassLevels mass_levels(Team team, const ParticleView &particles, const Universe &universe,
                       const MassLevels &known);

// A box that holds all of a zoom's light particles, and may run round the edge.
class FineRegion {
 public:
  // Collective.
  FineRegion(Team team, const ParticleView &particles, const Universe &universe);

  // Whether the point is within `margin` ticks of it along every axis.
  bool is_near(const Position &point, double margin) const { return depth(point) >= -margin; }
  // In ticks, from the nearest face. It is negative outside, and infinite if there is no face.
  double depth(const Position &point) const;

 private:
  BoxShape shape_;
  Position middle_;
  Vector half_sides_;
};

}  // namespace halofly
