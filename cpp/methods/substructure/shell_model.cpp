#include "methods/substructure/shell_model.hpp"

namespace halofly {
namespace {

// A shell borrows the motion of so much mass within it, in case it holds too little for its own.
constexpr double kBorrowed = 10;
constexpr double kTiny = 1e-9;
// In cells, halfway through the innermost shell.
constexpr double kFirstMiddle = 0.42;

double volume_of(int shell) {
  constexpr double kShellShare = 0.646;  // Of its outer sphere's volume: 1 - 2^-1.5.
  const double cube = std::ldexp(shell % 2 ? std::sqrt(8.0) : 1.0, 3 * (shell / 2 - 1));
  return kUnitSphereVolume * cube * (shell ? kShellShare : 1);
}

}  // namespace

void ShellModel::Sums::add(const Sums &other, double share) {
  mass += share * other.mass, squares += share * other.squares;
  for (int axis = 0; axis < 3; ++axis) momentum[axis] += share * other.momentum[axis];
}

Point ShellModel::Sums::velocity() const {
  const double total = std::max(mass, kTiny);
  return {float(momentum[0] / total), float(momentum[1] / total), float(momentum[2] / total)};
}

float ShellModel::Sums::variance_about(const Point &at) const {
  const Point mean = velocity();
  const double own = squares / std::max(mass, kTiny) - squared_distance(mean, {});
  return Motion().variance + float(std::max(own, 0.0) + squared_distance(mean, at)) / 3;
}

void ShellModel::fit_background() {
  Sums inner;
  for (int s = 0; s < kShells; ++s) {
    Sums shell = sums_[s];
    shell.add(inner, std::min(1.0, kBorrowed / std::max(inner.mass, kTiny)));
    motions_[s] = {shell.velocity(), shell.variance_about(shell.velocity())};
    densities_[s] = float((std::max(sums_[s].mass, 0.0) + 0.1) / volume_of(s));
    inner = shell;
  }
}

void ShellModel::fit_satellite() {
  // From one shell to the next. The fall is that of the radius to the power of -4.6.
  constexpr float kMostHeating = 1.1f, kSteepestFall = 0.2f;
  // The core is as many shells as hold a third of the mass, and has one motion.
  Sums core;
  int s = 0;
  for (const double wanted = mass() / 3; s < kShells && core.mass < wanted; ++s)
    core.add(sums_[s], 1);
  const Point velocity = core.velocity();
  const int core_end = std::max(s, 1);
  std::fill_n(motions_.begin(), core_end, Motion{velocity, core.variance_about(velocity)});
  for (s = 0; s < core_end; ++s) densities_[s] = float(sums_[s].mass / volume_of(s));
  for (s = core_end - 1; s-- > 0;) densities_[s] = std::max(densities_[s], densities_[s + 1]);
  for (s = core_end; s < kShells; ++s) {
    const float inner = motions_[s - 1].variance;
    const double own = sums_[s].mass * sums_[s].variance_about(velocity);
    const float variance = float((own + kBorrowed * inner) / (sums_[s].mass + kBorrowed));
    motions_[s] = {velocity, std::min(variance, kMostHeating * inner)};
    densities_[s] =
        std::max(float(sums_[s].mass / volume_of(s)), kSteepestFall * densities_[s - 1]);
  }
}

ShellModel::Sums ShellModel::total() const {
  Sums all;
  for (const Sums &shell : sums_) all.add(shell, 1);
  return all;
}

double ShellModel::virial_ratio(const Point &velocity) const {
  double inside = 0, kinetic = 0, potential = kTiny, radius = kFirstMiddle;
  for (const Sums &shell : sums_) {
    kinetic += 3 * shell.mass * shell.variance_about(velocity);
    potential += shell.mass * (inside + shell.mass / 2) / radius;
    inside += shell.mass, radius *= std::numbers::sqrt2;
  }
  return kinetic / potential;
}

float ShellModel::radius(double share) const {
  double wanted = share * mass();
  int s = 0;
  for (; s + 1 < kShells && sums_[s].mass < wanted; ++s) wanted -= sums_[s].mass;
  return float(std::exp2((s - 3 + wanted / std::max(sums_[s].mass, kTiny)) / 2));
}

}  // namespace halofly
