// Primordial gas, for a host code that stores its energy and not its temperature.
#pragma once

namespace halofly {

inline constexpr double kProtonMassInGrams = 1.67262192e-24, kBoltzmannInErgs = 1.380649e-16;
inline constexpr double kKevInKelvin = 1.160451812e7;
inline constexpr double kHydrogenFraction = 0.76;
inline constexpr double kHeliumPerHydrogen = (1 - kHydrogenFraction) / (4 * kHydrogenFraction);
// Without a count of the electrons, gas is taken to be neutral below this, and else fully ionised.
inline constexpr double kIonisationTemperature = 1e4;
inline constexpr double kMostElectronsPerHydrogen = 1 + 2 * kHeliumPerHydrogen;

inline double particles_per_hydrogen(double electrons) {
  return 1 + kHeliumPerHydrogen + electrons;
}

// In K, from (km/s)^2 and the electrons for each hydrogen atom. The adiabatic index is 5/3.
inline double temperature_of(double thermal_energy, double electrons) {
  constexpr double kPerEnergy =
      2.0 / 3 * 1e10 * kProtonMassInGrams / kHydrogenFraction / kBoltzmannInErgs;
  return kPerEnergy * thermal_energy / particles_per_hydrogen(electrons);
}

inline double temperature_of(double thermal_energy) {
  const double ionised = temperature_of(thermal_energy, kMostElectronsPerHydrogen);
  const double neutral = temperature_of(thermal_energy, 0);
  return ionised > kIonisationTemperature   ? ionised
         : neutral > kIonisationTemperature ? kIonisationTemperature
                                            : neutral;
}

inline double electrons_at(double temperature) {
  return temperature > kIonisationTemperature ? kMostElectronsPerHydrogen : 0;
}

}  // namespace halofly
