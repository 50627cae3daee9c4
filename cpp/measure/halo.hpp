// One halo, in comoving Mpc/h, 1e10 Msun/h and peculiar km/s.
#pragma once

#include <tuple>

#include "support/geometry.hpp"

namespace halofly {

struct Halo {
  Position position{};
  double mass = 0;
  double radius = 0;
  double score = 0;
  int64_t length = 0;
};

// The catalogue's order. Ties are broken by place, which no division of the work can change.
inline auto catalogue_order(const Halo &halo) { return std::pair(-halo.mass, halo.position); }

}  // namespace halofly
