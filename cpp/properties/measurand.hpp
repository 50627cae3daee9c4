// An object as a property's function sees it. What several properties share is worked out once, and
// only if one of them asks.
#pragma once

#include <optional>

#include "profile/profile.hpp"

namespace halofly {

class Measurand {
 public:
  // Of the bound particles within `edge`. The profile may go on beyond it.
  Measurand(const Profile &given_profile, const Edge &given_edge, double given_radius)
      : profile(given_profile), edge(given_edge), radius(given_radius) {}

  const Profile &profile;
  const Edge edge;
  const double radius;

  const Epoch &epoch() const { return profile.epoch(); }
  // At that radius.
  double circular_speed() const { return std::sqrt(epoch().gravity * edge.mass / radius); }

  // In structure.cpp.
  struct RotationCurve {
    double vmax, radius;
  };
  const RotationCurve &rotation_curve();
  double bound_mass(double density);

  // In shape.cpp.
  struct Shape {
    std::array<double, 2> axis_ratios = {1, 1};
    Vector major_axis{};
  };
  const Shape &shape();

  // In motion.cpp.
  struct Motion {
    double dispersion = 0, kinetic_energy = 0;
    Vector angular_momentum{};
  };
  const Vector &velocity();
  const Motion &motion();

 private:
  std::optional<RotationCurve> rotation_curve_;
  std::pair<double, double> last_sphere_{};  // Its density and mass.
  std::optional<Shape> shape_;
  std::optional<Vector> velocity_;
  std::optional<Motion> motion_;
};

double half_mass_radius(const Profile &profile, const Edge &edge);
double concentration(Measurand &object);
double centre_offset(Measurand &object);
double spin(Measurand &object);
double virial_ratio(Measurand &object);

}  // namespace halofly
