// How the box is cut up for finding what lies near a halo.
#pragma once

#include "config/cosmology.hpp"
#include "spatial/regions.hpp"

namespace halofly {

// Suits spheres of the size of haloes, of which a cell then lists few.
inline RegionGrid halo_grid(const Universe &universe) {
  constexpr double kSpacingsPerCell = 4;
  return {universe.particles_per_side() / kSpacingsPerCell, universe.shape};
}

// A rank's share of the particles fills about eight regions, unless those would be tiny. In a zoom
// they are larger, since the heavy particles are thinly spread over all of them.
inline Regions regions_of(const Communicator &ranks, const Universe &universe) {
  constexpr double kLeastSpacings = 16, kMostInZoom = 16;
  const double usual = 2 * std::cbrt(ranks.size() / universe.shape.volume());
  const double wanted =
      std::min(usual / std::cbrt(universe.zoom.box_share), std::max(usual, kMostInZoom));
  const double per_side = std::min(wanted, universe.particles_per_side() / kLeastSpacings);
  return {ranks, RegionGrid(per_side * (1 << RegionGrid::kCellBits), universe.shape)};
}

}  // namespace halofly
