// What the observers see: a range of distances, and a beam or the whole sky. Lengths are comoving,
// in Mpc/h.
#pragma once

#include "config/cosmology.hpp"
#include "config/settings.hpp"
#include "history/sightings.hpp"

namespace halofly {

struct Observer {
  Vector position;
  Vector axis;  // Of the beam, as a unit vector.
};

// The distances from which the light left during some time.
struct Shell {
  double near, far;

  bool is_empty() const { return !(near < far); }
};

class Survey {
 public:
  // Refuses settings that make no cone, or too large a one.
  Survey(const Settings &settings, const Universe &universe);

  const std::vector<Observer> &observers() const { return observers_; }
  const Vector &sides() const { return sides_; }
  const Shell &range() const { return range_; }
  Shell within_range(const Shell &shell) const {
    return {std::max(shell.near, range_.near), std::min(shell.far, range_.far)};
  }
  // Its volume for all observers, over that of the box.
  double boxes_in(const Shell &shell) const;
  // What it will cost, for the log.
  const std::string &forecast() const { return forecast_; }

  // These take offsets from the observer.
  bool is_in_beam(const Observer &observer, const Vector &offset) const;
  // False only if no point of the ball is in both the shell and the beam.
  bool may_meet(const Observer &observer, const Shell &shell, const Vector &centre,
                double radius) const;

  // From the observer to the origin of a copy of the box.
  Vector corner_of(const Observer &observer, const Shift &copy) const {
    return {copy[0] * sides_[0] - observer.position[0], copy[1] * sides_[1] - observer.position[1],
            copy[2] * sides_[2] - observer.position[2]};
  }
  // Those that may meet the shell, once the box is widened by `margin`. The time follows their
  // number.
  std::vector<Shift> copies_at(const Observer &observer, const Shell &shell, double margin) const;

 private:
  std::vector<Observer> observers_;
  Vector sides_;
  Shell range_;
  double cosine_, sine_;  // Of the beam's half-angle.
  std::string forecast_;
};

}  // namespace halofly
