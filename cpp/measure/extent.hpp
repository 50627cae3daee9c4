// The one rule for "lies in a larger halo", on a mesh and among particles.
#pragma once

#include <tuple>

#include "profile/epoch.hpp"
#include "properties/halo.hpp"
#include "spatial/sphere_index.hpp"

namespace halofly {

inline constexpr double kWidestSearch = kWidestRadius * kTicksPerBox;

// A halo hides those of a lower rank whose centres it holds, even if it is hidden itself.
struct Extent {
  Extent() = default;
  // `origin` is where the search for it began. It reaches out to so many of its `radii`.
  Extent(const Candidate &halo, const Position &origin, const Epoch &epoch, double radii = 1)
      : position(halo.position),
        reach(std::min(radii * halo.radius / epoch.length_per_tick, kWidestSearch)),
        mass(halo.mass),
        score(halo.score),
        candidate(origin) {}

  Position position;
  double reach;  // In ticks.
  double mass, score;
  Position candidate;

  // Two candidates can arrive at the very same halo.
  auto rank() const { return std::tuple(mass, score, position, candidate); }
  bool is_hidden_by(const SphereIndex<Extent> &others) const {
    bool is_hidden = false;
    others.for_spheres_at(position,
                          [&](const Extent &other, double) { is_hidden |= other.rank() > rank(); });
    return is_hidden;
  }
};

}  // namespace halofly
