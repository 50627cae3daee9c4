// Cloud-in-cell deposit and readout between particles and a field in slabs, with nodes at whole
// cells.
#pragma once

#include "input/slabs.hpp"
#include "support/geometry.hpp"

namespace halofly {

// Particles of equal mass, each on the rank that holds the plane at or below it.
class Clouds {
 public:
  // Collective. `values` is empty, or has one for each particle.
  Clouds(Team team, const Slabs &slabs, std::vector<Position> positions,
         std::vector<float> values = {});

  // All are collective. Sums are in integers, so no division of the work changes a bit.
  // With a mean of 1.
  Field density() const;
  // The mean of the values in each cell, or 0 in an empty one.
  Field mean_value() const;
  // A copy without values, moved by the potential's gradient, with lengths in cells.
  Clouds moved(const Field &potential) const;

 private:
  template <class Weigh>
  std::vector<int64_t> deposit(Weigh weigh) const;

  Team team_;
  Slabs slabs_;
  std::vector<Position> positions_;
  std::vector<float> values_;
  int64_t total_;
};

}  // namespace halofly
