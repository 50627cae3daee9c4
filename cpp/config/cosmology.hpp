// The simulation in our own units: comoving Mpc/h, 1e10 Msun/h and km/s.
#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>

namespace halofly {

inline constexpr double kMegaparsecInCm = 3.085678e24;
inline constexpr double kMassUnitInGrams = 1.989e43;
inline constexpr double kVelocityUnitInCmPerS = 1e5;

// Gadget-4's value, in these units.
inline constexpr double kGravity = 43.0187083681447;
inline constexpr double kHubbleToday = 100;
inline constexpr double kCriticalDensityToday =
    3 * kHubbleToday * kHubbleToday / (8 * std::numbers::pi * kGravity);

// Haloes are bounded at this multiple of the mean density.
inline constexpr double kHaloOverdensity = 200;
// The usual friends-of-friends link, in mean particle spacings.
inline constexpr double kLinkingLength = 0.2;

// A host that resumes from a snapshot may get its time back slightly rounded.
inline bool is_earlier(double scale_factor, double other) {
  return scale_factor < other * (1 - 1e-7);
}

struct Universe {
  double box_size = 0;
  int64_t particle_count = 0;
  double omega_matter = 0;
  double omega_lambda = 0;
  double hubble = 0;

  double mean_density() const { return omega_matter * kCriticalDensityToday; }
  double box_mass() const { return mean_density() * box_size * box_size * box_size; }
  // All matter, gas included, for each dark-matter particle.
  double particle_mass() const { return box_mass() / double(particle_count); }
  double particles_per_side() const { return std::cbrt(double(particle_count)); }
  double spacing() const { return box_size / particles_per_side(); }

  // (H / H0)^2.
  double expansion_squared(double a) const {
    return omega_matter / (a * a * a) + (1 - omega_matter - omega_lambda) / (a * a) + omega_lambda;
  }
  double matter_share(double a) const { return omega_matter / (a * a * a * expansion_squared(a)); }
  // a H, which turns a comoving offset into a speed.
  double hubble_flow(double a) const { return a * kHubbleToday * std::sqrt(expansion_squared(a)); }

  // The linear growing mode, up to a constant (Heath 1977).
  double growth(double a) const {
    constexpr int kSteps = 2000;
    double integral = 0;
    for (int step = 0; step < kSteps; ++step) {
      integral += std::pow(hubble_flow(a * (step + 0.5) / kSteps) / kHubbleToday, -3) * a / kSteps;
    }
    return std::sqrt(expansion_squared(a)) * integral;
  }
  // d ln(growth) / d ln(a).
  double growth_rate(double a) const {
    return std::log(growth(1.001 * a) / growth(a / 1.001)) / (2 * std::log(1.001));
  }
};

}  // namespace halofly
