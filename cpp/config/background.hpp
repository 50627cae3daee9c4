// The expansion of the universe and the linear growth in it. Python binds this too, so that there
// is one implementation.
#pragma once

#include <array>

namespace halofly {

// (4/11)^(1/3) of the CMB's 2.7255 K (Fixsen 2009), raised by the 0.7 per cent that makes three
// species as dense as N_eff = 3.046 of them (Lesgourgues & Tram 2011).
inline constexpr double kNeutrinoTemperature = 0.71611 * 2.7255;

inline constexpr double kSpeedOfLight = 299792.458;             // In km/s.
inline constexpr double kHubbleDistance = kSpeedOfLight / 100;  // In Mpc/h.

// Densities are today's, over the critical density. Curvature is whatever they leave of 1.
struct Cosmology {
  double omega_matter = 0;  // What the particles carry: cold dark matter and baryons.
  double omega_lambda = 0;  // Dark energy, whose pressure is w0 + wa (1 - a) times its density.
  double hubble = 0;        // h.
  double w0 = -1, wa = 0;
  double omega_radiation = 0;  // Photons and massless neutrinos.
  // Massive neutrinos, which are smooth. Without their masses they thin out as matter does.
  double omega_neutrino = 0;
  std::array<double, 3> neutrino_masses{};             // In eV.
  double neutrino_temperature = kNeutrinoTemperature;  // Today, in K.

  // Throws if a value is impossible. Derives omega_neutrino if only the masses are given.
  void complete();

  double omega_curvature() const {
    return 1 - omega_matter - omega_lambda - omega_radiation - omega_neutrino;
  }
  // (H / H0)^2, which is negative at a size that this universe never has.
  double expansion_squared(double a) const;
  // The comoving Mpc/h that light covers between two times, summed over so many parts.
  double light_travel(double from, double to, int parts = 16) const;
  // Along the line of sight, to what is seen today as it was at `a`.
  double comoving_distance(double a) const { return light_travel(a, 1); }
  // Since the big bang, in Gyr.
  double age(double a) const;
  // The linear growing mode, up to a constant.
  double growth(double a) const;
  // d ln(growth) / d ln(a).
  double growth_rate(double a) const;
};

// Omega of a black body of this many kelvin.
double photon_density(double temperature, double hubble);

}  // namespace halofly
