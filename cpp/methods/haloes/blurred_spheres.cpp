// The network has learned the usual profile, and so misjudges a diffuse halo by up to a quarter. A
// sphere of cells knows no profile, but the deposit has blurred some of the halo's mass out of it.
// If the mass within r grows as r^a and the blur has the variance s, the share lost is
// a (3 - a) s / 2R^2. For any halo, a lies between 0.6 and 1.6 at R, so that is close to s / R^2.
// A sphere also takes in unbound matter and neighbours, so the two masses are averaged.
#include "methods/haloes/blurred_spheres.hpp"

#include "support/numbers.hpp"

namespace halofly {
namespace {

// The sphere's weight in the geometric mean rises from 0 to the first over these ranges of the
// radius in cells and of the mass in particles. Below them the network is the better judge of the
// training boxes' haloes.
constexpr double kSphereWeight = 0.7;
constexpr double kRadii[2] = {0.85, 1.05}, kSizes[2] = {400, 700};
// The next term of the share lost, over the square of the first. It is fitted to NFW haloes.
constexpr double kSecondOrder = 7;
// A sphere that strays farther than this factor from the network's radius has met a neighbour.
constexpr double kMostChange = 1.15;
constexpr int kRounds = 5;

double cell_side(const Step &step, const MeshLevel &level) {
  return step.universe.box_size / level.size;
}

double sphere_weight(const Step &step, const MeshLevel &level, double mass) {
  const auto rise = [](double value, const double (&range)[2]) {
    return std::clamp((value - range[0]) / (range[1] - range[0]), 0.0, 1.0);
  };
  const double radius = sphere_radius(mass, kHaloOverdensity * step.universe.mean_density());
  return kSphereWeight * rise(radius / cell_side(step, level), kRadii) *
         rise(mass / step.universe.particle_mass(), kSizes);
}

// Lengths are in cells, and `density` is a halo's mass in each. The sphere's edge is a cell thick.
double sphere_mass(const Neighbourhood &cells, const MeshLevel &level, const BoxShape &shape,
                   double density) {
  std::vector<std::pair<double, double>> distances_and_masses;
  for (const auto &part : cells.runs) {
    for (const Neighbour &cell : part) {
      const double ticks = std::sqrt(shape.squared_distance(cell.position, cells.search.position));
      if (ticks > cells.search.reach) continue;
      distances_and_masses.emplace_back(ticks / kTicksPerBox * level.size, cell.mass);
    }
  }
  const double first = sphere_radius(cells.search.guessed_mass, density);
  double radius = first;
  for (int round = 0; round < kRounds; ++round) {
    double inside = 0;
    for (const auto &[distance, mass] : distances_and_masses) {
      inside += mass * std::clamp(radius + 0.5 - distance, 0.0, 1.0);
    }
    const double lost = level.assignment / 12.0 / (radius * radius);
    const double mass = forget_round_off(inside) * (1 + lost + kSecondOrder * lost * lost);
    radius = std::clamp(sphere_radius(mass, density), first / kMostChange, first * kMostChange);
  }
  return kUnitSphereVolume * density * radius * radius * radius;
}

}  // namespace

bool can_be_weighed(const Step &step, const MeshLevel &level, const Candidate &halo) {
  return sphere_weight(step, level, halo.mass) > 0;
}

Search blurred_sphere_search(const Step &step, const MeshLevel &level, const Candidate &halo) {
  const double reach =
      (kMostChange * halo.radius + cell_side(step, level) / 2) / step.universe.box_size;
  return {halo.position, std::min(reach, kWidestRadius) * kTicksPerBox, halo.score, halo.mass};
}

Candidate weigh_blurred_sphere(const Step &step, const MeshLevel &level,
                               const Neighbourhood &cells) {
  const double cell = cell_side(step, level);
  const double density = kHaloOverdensity * step.universe.mean_density();
  const double guess = cells.search.guessed_mass;
  const double ratio =
      sphere_mass(cells, level, step.universe.shape, density * cell * cell * cell) / guess;
  const double mass = guess * std::pow(ratio, sphere_weight(step, level, guess));
  return {cells.search.position, mass, sphere_radius(mass, density), cells.search.score};
}

}  // namespace halofly
