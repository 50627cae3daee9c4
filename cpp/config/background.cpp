#include "config/background.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "support/error.hpp"

namespace halofly {
namespace {

// CODATA 2018.
constexpr double kBoltzmannInEvPerK = 8.617333262e-5;
// 4 sigma / c^3 over 3 (100 km/s/Mpc)^2 / (8 pi G), in 1 / K^4.
constexpr double kPhotonDensityPerK4 = 4.481620e-7;

// The energy of one species in a Fermi-Dirac distribution, over what it would have with no mass.
// `mass` is in units of kT. The integrand is smooth and dies off, so the midpoint rule is exact to
// 1e-6 with steps of 0.1.
double energy_over_massless(double mass) {
  constexpr int kSteps = 400;
  constexpr double kStep = 0.1;
  double massive = 0, massless = 0;
  for (int step = 0; step < kSteps; ++step) {
    const double momentum = (step + 0.5) * kStep;
    const double states = momentum * momentum / (std::exp(momentum) + 1);
    massive += states * std::hypot(momentum, mass);
    massless += states * momentum;
  }
  return massive / massless;
}

// Summed over the massive species, and 0 if there are none.
double neutrino_energy(const Cosmology &cosmology, double a) {
  double sum = 0;
  for (const double mass : cosmology.neutrino_masses) {
    if (mass == 0) continue;
    sum += energy_over_massless(mass * a / (kBoltzmannInEvPerK * cosmology.neutrino_temperature));
  }
  return sum;
}

// Of the neutrinos' density at `a` to today's.
double neutrino_scaling(const Cosmology &cosmology, double a) {
  const double today = neutrino_energy(cosmology, 1);
  return (today > 0 ? neutrino_energy(cosmology, a) / (today * a) : 1) / (a * a * a);
}

bool has_only_matter_and_lambda(const Cosmology &cosmology) {
  return cosmology.w0 == -1 && cosmology.wa == 0 && cosmology.omega_radiation == 0 &&
         cosmology.omega_neutrino == 0;
}

// Heath (1977), which holds for matter, curvature and a cosmological constant alone.
double growth_by_integral(const Cosmology &cosmology, double a) {
  constexpr int kSteps = 2000;
  double integral = 0;
  for (int step = 0; step < kSteps; ++step) {
    const double then = a * (step + 0.5) / kSteps;
    integral += std::pow(then * std::sqrt(cosmology.expansion_squared(then)), -3) * a / kSteps;
  }
  return std::sqrt(cosmology.expansion_squared(a)) * integral;
}

// With E = H / H0 and the momentum p = a^2 E dD/dln(a), the growth equation is
// dp/dln(a) = 1.5 omega_matter D / (a E). Only matter clusters, as on the scales of haloes.
// Runge-Kutta steps follow it from the solution of Meszaros (1974) for matter and radiation.
double growth_by_equation(const Cosmology &cosmology, double a) {
  constexpr int kSteps = 300;
  constexpr double kStart = 1e-6;
  const double start = std::min(kStart, a / 10);
  const double radiation = cosmology.omega_radiation + cosmology.omega_neutrino *
                                                           neutrino_scaling(cosmology, start) *
                                                           std::pow(start, 4);
  using State = std::array<double, 2>;
  const auto moved = [](const State &from, const State &slope, double by) {
    return State{from[0] + by * slope[0], from[1] + by * slope[1]};
  };
  const auto slope = [&](double log_a, const State &state) {
    const double then = std::exp(log_a), rate = std::sqrt(cosmology.expansion_squared(then));
    return State{state[1] / (then * then * rate),
                 1.5 * cosmology.omega_matter * state[0] / (then * rate)};
  };
  State state = {start + 2 * radiation / (3 * cosmology.omega_matter),
                 std::pow(start, 3) * std::sqrt(cosmology.expansion_squared(start))};
  const double width = std::log(a / start) / kSteps;
  for (int step = 0; step < kSteps; ++step) {
    const double log_a = std::log(start) + step * width;
    const State k1 = slope(log_a, state);
    const State k2 = slope(log_a + width / 2, moved(state, k1, width / 2));
    const State k3 = slope(log_a + width / 2, moved(state, k2, width / 2));
    const State k4 = slope(log_a + width, moved(state, k3, width));
    for (int i = 0; i < 2; ++i) state[i] += width * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i]) / 6;
  }
  return state[0];
}

// Of `slope` over the scale factor. In its fourth root, the slopes of distance and of time are
// smooth in all eras, so each part takes a Gauss-Legendre rule of 4 points.
template <class Slope>
double integral_over_time(double from, double to, int parts, Slope slope) {
  constexpr double kNodes[] = {0.3399810435848563, 0.8611363115940526};
  constexpr double kWeights[] = {0.6521451548625461, 0.3478548451374538};
  const double first = std::pow(from, 0.25), half = (std::pow(to, 0.25) - first) / (2 * parts);
  double sum = 0;
  for (int point = 0; point < 4 * parts; ++point) {
    const double root =
        first + half * (point / 4 * 2 + 1 + (point % 2 * 2 - 1) * kNodes[point / 2 % 2]);
    sum += kWeights[point / 2 % 2] * 4 * root * root * root * slope(root * root * root * root);
  }
  return sum * half;
}

void require_between(const char *field, double value, double least, double most, const char *fix) {
  if (value >= least && value <= most) return;
  throw Error(HALOFLY_ERROR_ARGUMENT, field, " is ", value, "; ", fix);
}

}  // namespace

double photon_density(double temperature, double hubble) {
  return kPhotonDensityPerK4 * std::pow(temperature, 4) / (hubble * hubble);
}

void Cosmology::complete() {
  require_between("omega_matter", omega_matter, 1e-300, 1e300, "give a positive, finite value");
  require_between("omega_lambda", omega_lambda, -1e300, 1e300, "give a finite value");
  require_between("hubble", hubble, 1e-300, 5, "give h, such as 0.7");
  require_between("w0", w0, -10, 10, "give -1 for a cosmological constant");
  require_between("wa", wa, -20, 20, "give 0 for a constant equation of state");
  require_between("omega_radiation", omega_radiation, 0, 1, "give 0, or a value such as 9e-5");
  require_between("omega_neutrino", omega_neutrino, 0, 1, "give 0, or a value such as 0.0014");
  for (const double mass : neutrino_masses) {
    require_between("one of neutrino_masses", mass, 0, 1e3, "give 0, or a mass in eV");
  }
  if (neutrino_temperature == 0) neutrino_temperature = kNeutrinoTemperature;
  require_between("neutrino_temperature", neutrino_temperature, 0.1, 100,
                  "give today's, in kelvin, such as 1.95");
  if (omega_neutrino > 0) return;
  omega_neutrino =
      7.0 / 8 * photon_density(neutrino_temperature, hubble) * neutrino_energy(*this, 1);
}

double Cosmology::expansion_squared(double a) const {
  // Chevallier & Polarski (2001) and Linder (2003).
  const double dark_energy = std::pow(a, -3 * (1 + w0 + wa)) * std::exp(-3 * wa * (1 - a));
  return omega_matter / (a * a * a) + omega_curvature() / (a * a) + omega_lambda * dark_energy +
         omega_radiation / (a * a * a * a) + omega_neutrino * neutrino_scaling(*this, a);
}

double Cosmology::light_travel(double from, double to, int parts) const {
  return kHubbleDistance * integral_over_time(from, to, parts, [this](double a) {
           return 1 / (a * a * std::sqrt(expansion_squared(a)));
         });
}

double Cosmology::age(double a) const {
  constexpr double kHubbleTime = 9.777922216807892;  // 1 / (100 km/s/Mpc), in Gyr.
  return kHubbleTime / hubble * integral_over_time(0, a, 32, [this](double then) {
           return 1 / (then * std::sqrt(expansion_squared(then)));
         });
}

double Cosmology::growth(double a) const {
  return has_only_matter_and_lambda(*this) ? growth_by_integral(*this, a)
                                           : growth_by_equation(*this, a);
}

double Cosmology::growth_rate(double a) const {
  constexpr double kStep = 1.001;
  return std::log(growth(kStep * a) / growth(a / kStep)) / (2 * std::log(kStep));
}

}  // namespace halofly
