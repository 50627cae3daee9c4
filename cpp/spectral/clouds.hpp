// Cloud-in-cell deposit and readout between particles and a field in slabs, with nodes at whole
// cells.
#pragma once

#include "input/slabs.hpp"
#include "support/geometry.hpp"

namespace halofly {

// Particles of equal mass, each on the rank that holds the plane at or below it.
class Clouds {
 public:
  // Collective. `velocities` is empty, or has a list for each axis.
  Clouds(Team team, const Slabs &slabs, std::vector<Position> positions,
         Lists<float> velocities = {});

  // All are collective. Sums are in integers, so no division of the work changes a bit.
  // With a mean of 1.
  Field density() const;
  // In each cell, or 0 in an empty one.
  Field mean_velocity(int axis) const { return mean_of(values_[axis]); }
  Field mean_heat() const;
  // A particle's heat is its squared speed about the mean flow at its place.
  void turn_velocities_to_heat();
  void forget_velocities() { values_.clear(); }
  bool has_heat() const { return values_.size() == 1; }
  // A copy that is moved by the potential's gradient, with lengths in cells.
  Clouds moved(const Field &potential) const;

  // Calls `work(plane, first, end)` once for each of this rank's planes, counted from 0, with its
  // run of particles. A cloud also touches the next plane, so neighbours never run at once.
  template <class Work>
  void for_planes(Work work) const {
    for (const int odd : {0, 1}) {
      team_.threads.for_each((slabs_.planes() + 1 - odd) / 2, [&](int64_t pair, int) {
        const int64_t plane = 2 * pair + odd;
        work(plane, starts_[plane], starts_[plane + 1]);
      });
    }
  }

 private:
  void sort_by_plane();
  Field mean_of(const std::vector<float> &values) const;
  template <class Weigh>
  std::vector<int64_t> deposit(Weigh weigh) const;

  Team team_;
  Slabs slabs_;
  std::vector<Position> positions_;
  Lists<float> values_;         // None, the heat, or the velocity along each axis.
  std::vector<size_t> starts_;  // Of each plane's run.
  int64_t total_;
};

}  // namespace halofly
