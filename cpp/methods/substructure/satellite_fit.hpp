// Fits one satellite against the main object, by expectation and maximisation.
//
// Each of the main object's tracers around it counts for the two in proportion to their densities
// in phase space. The shells of both are fitted to those counts, and this is repeated.
#pragma once

#include <optional>
#include <span>

#include "methods/substructure/shell_model.hpp"

namespace halofly {

struct Claim {
  int32_t tracer;
  float share;
};

struct SatelliteFit {
  std::vector<Claim> claims;
  ShellModel shells, host;  // The host is the main object without these claims.

  const Point &centre() const { return shells.centre(); }
  const Motion &motion() const { return shells.motion_at(centre()); }
  // From the host, squared: in its dispersions, and in the satellite's half-mass radii.
  float squared_speed() const;
  float squared_offset() const;
};

// The tracers whose owner is 0, within these distances of a place and a velocity.
std::vector<int32_t> free_tracers_near(const Octree &tree, std::span<const int32_t> owners,
                                       const Point &place, float radius, const Point &velocity,
                                       float speed);

// From some first claims, which `main` still holds. It ends where its mean density falls to
// `edge_density`. Nothing, if it dwindles, boils or becomes the main object's twin.
std::optional<SatelliteFit> fit_satellite(const Octree &tree, std::span<const int32_t> owners,
                                          const ShellModel &main, std::vector<Claim> claims,
                                          Point centre, float edge_density);

}  // namespace halofly
