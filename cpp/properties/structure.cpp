// What the mass in shells tells.
#include "properties/measurand.hpp"

namespace halofly {
namespace {

// Of the NFW profile (Navarro et al. 1997) that holds half its mass within this share of its
// radius.
double concentration_from(double half_mass_share) {
  // Tabulated evenly in the logarithm of the concentration, over which the share falls.
  constexpr double kLeast = 0.1, kMost = 1000;
  constexpr int kSteps = 256;
  const auto concentration = [](double step) {
    return kLeast * std::pow(kMost / kLeast, step / kSteps);
  };
  static const auto shares = [&] {
    const auto enclosed = [](double x) { return std::log1p(x) - x / (1 + x); };
    std::array<double, kSteps + 1> table;
    for (int step = 0; step <= kSteps; ++step) {
      const double c = concentration(step);
      double low = 0, high = 1;
      for (int round = 0; round < 30; ++round) {
        const double middle = (low + high) / 2;
        (2 * enclosed(c * middle) < enclosed(c) ? low : high) = middle;
      }
      table[step] = low;
    }
    return table;
  }();
  const double share = std::clamp(half_mass_share, shares.back(), shares.front());
  const auto after = std::lower_bound(shares.begin() + 1, shares.end() - 1, share, std::greater());
  return concentration(after - shares.begin() - (share - *after) / (after[-1] - *after));
}

// The shell of the highest mass over radius, and the innermost of any that tie.
HALOFLY_VECTORISED size_t fastest_shell(const float *radii, const double *enclosed, size_t count,
                                        float softening) {
  uint64_t best = 0;
#pragma omp simd reduction(max : best)
  for (size_t s = 0; s < count; ++s) {
    const float squared_speed = float(enclosed[s]) / (radii[s] > softening ? radii[s] : softening);
    const uint64_t key = uint64_t(__builtin_bit_cast(uint32_t, squared_speed)) << 32 | uint32_t(~s);
    best = key > best ? key : best;
  }
  return uint32_t(~best);
}

}  // namespace

auto Measurand::rotation_curve() -> const RotationCurve & {
  if (rotation_curve_) return *rotation_curve_;
  if (edge.shells == 0) return rotation_curve_.emplace(RotationCurve{0, 0});
  const float softening = float(epoch().softening);
  const size_t shell = fastest_shell(profile.shell_radii().data(), profile.enclosed().data(),
                                     edge.shells, softening);
  const double at = std::max(profile.shell_radii()[shell], softening);
  return rotation_curve_.emplace(
      RotationCurve{std::sqrt(epoch().gravity * profile.enclosed()[shell] / at), at});
}

double Measurand::bound_mass(double density) {
  if (last_sphere_.first != density) last_sphere_ = {density, profile.edge(density).mass};
  return last_sphere_.second;
}

double half_mass_radius(const Profile &profile, const Edge &edge) {
  const auto enclosed = profile.enclosed();
  const auto half = std::ranges::lower_bound(enclosed, edge.mass / 2);
  return half == enclosed.end() ? 0 : profile.shell_radii()[half - enclosed.begin()];
}

double concentration(Measurand &object) {
  return concentration_from(half_mass_radius(object.profile, object.edge) / object.radius);
}

}  // namespace halofly
