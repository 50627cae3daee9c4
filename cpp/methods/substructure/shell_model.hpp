// An object's density in phase space, as measured in shells whose squared radii are powers of two.
#pragma once

#include <bit>
#include <cmath>

#include "methods/substructure/octree.hpp"
#include "support/geometry.hpp"

namespace halofly {

struct Motion {
  Point velocity{};
  // Along one axis. The floor keeps a few particles from freezing, and lets all velocities be 0.
  float variance = 1e-3f;

  // Up to a constant that all share. Velocities have tails as Student's t.
  float density(const Point &at) const {
    constexpr int kTails = 13;
    static_assert((kTails + 3) / 2 == 8);
    const float base = 1 + squared_distance(at, velocity) / (kTails * variance);
    const float square = base * base, eighth_power = square * square * square * square;
    return 1 / (eighth_power * variance * std::sqrt(variance));
  }
};

class ShellModel {
 public:
  explicit ShellModel(const Point &centre) : centre_(centre) {}

  const Point &centre() const { return centre_; }
  // A negative share takes the tracer out again.
  void add(const Tracer &tracer, float share = 1) {
    Sums &shell = sums_[shell_of(tracer.position)];
    const double mass = share * tracer.mass;
    shell.mass += mass;
    shell.squares += mass * squared_distance(tracer.velocity, {});
    for (int axis = 0; axis < 3; ++axis) shell.momentum[axis] += mass * tracer.velocity[axis];
  }

  // One of these two readies it for what follows. A background's shells each move as they will.
  void fit_background();
  // A satellite moves as a whole, is hardly hotter outside than inside, and has outskirts into
  // which it can grow.
  void fit_satellite();

  const Motion &motion_at(const Point &position) const { return motions_[shell_of(position)]; }
  float density(const Tracer &tracer) const {
    const int shell = shell_of(tracer.position);
    return densities_[shell] * motions_[shell].density(tracer.velocity);
  }
  double mass() const { return total().mass; }
  Point velocity() const { return total().velocity(); }
  // Twice the kinetic energy about this velocity, over the potential energy.
  double virial_ratio(const Point &velocity) const;
  // That holds this share of the mass.
  float radius(double share) const;

 private:
  static constexpr int kShells = 48;
  struct Sums {
    double mass = 0, squares = 0;
    Vector momentum{};

    void add(const Sums &other, double share);
    Point velocity() const;
    float variance_about(const Point &velocity) const;
  };
  Sums total() const;
  int shell_of(const Point &at) const {
    return std::bit_width(uint64_t(4 * squared_distance(at, centre_)));
  }

  Point centre_;
  std::array<Sums, kShells> sums_;
  std::array<float, kShells> densities_;
  std::array<Motion, kShells> motions_;
};

}  // namespace halofly
