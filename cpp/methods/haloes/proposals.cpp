// A head is trained on these very features, so a change here needs a new model format.
#include "methods/haloes/proposals.hpp"

#include "grouping/centre_grid.hpp"

namespace halofly {
namespace {

// The spheres of the profile, in blurred radii.
constexpr std::array kSpheres = {0.35, 0.6, 0.85, 1.1, 1.45, 1.9};
constexpr int kSphereRounds = 4;

// The deposit spreads a point's mass over a sphere whose squared radius grows with its order.
double blurred(double radius, const MeshLevel &level) {
  return std::sqrt(radius * radius + level.assignment / 4.0);
}

// An island lacks the light cells, to which a narrow halo loses more, so the blur counts twice.
float sphere_mass(const CellProfile &profile, double radius, const MeshLevel &level) {
  float mass = 0;
  for (int round = 0; round < kSphereRounds; ++round) {
    if (round > 0) radius = sphere_radius(mass, level.halo_density());
    mass = profile.within(blurred(blurred(radius, level), level))[CellProfile::kMass];
  }
  return mass;
}

// The other centre that it lies deepest in, or nearest to, in units of their two radii.
struct Rival {
  double closeness = 0;
  const Centre *centre = nullptr;
};
Rival rival_of(const Centre &own, std::span<const Centre> centres, CentreGrid &grid,
               const MeshLevel &level) {
  Rival rival;
  grid.for_near(own.place, [&](size_t c) {
    const Centre &other = centres[c];
    const double distance = squared(nearest_image(own.place, other.place, level.shape));
    if (&other == &own || distance > kFarthestInfluence * kFarthestInfluence) return;
    const double width = blurred(own.radius + other.radius, level);
    const double closeness = std::min(other.heat, 1.0) / (1 + distance / (width * width));
    if (closeness > rival.closeness) rival = {closeness, &other};
  });
  return rival;
}

// The centre of mass, if nearly all that is near `place` lies in the inner spheres.
std::optional<Vector> bare_centre(const CellProfile &profile, Vector place, double width) {
  using enum CellProfile::Sum;
  const CellProfile::Sums all = profile.within(kSpheres.back() * width);
  if (profile.within(kSpheres[3] * width)[kMass] <= 0.95 * all[kMass] ||
      profile.within(kSpheres[1] * width)[kMass] <= 0.7 * all[kMass])
    return {};
  for (int axis = 0; axis < 3; ++axis) place[axis] += all[kMomentX + axis] / all[kMass];
  return place;
}

Proposal proposal_at(const Centre &centre, const Rival &rival, const MeshLevel &level,
                     IslandProfiler &profiler) {
  using enum CellProfile::Sum;
  const double width = blurred(centre.radius, level);
  const CellProfile profile = profiler.about(centre.place, kSpheres.back() * width + 0.5);
  const float guess = std::exp(float(centre.log_guess)), heat = float(centre.heat);
  Proposal proposal{centre.place, heat, guess, sphere_mass(profile, centre.radius, level), {}};

  proposal.bare_centre = bare_centre(profile, centre.place, width);

  auto next = proposal.features.begin();
  const auto add = [&](double value) { *next++ = float(value); };
  const auto add_mass = [&](float mass) { add(std::log(mass / guess + 0.01f)); };
  add(centre.log_guess);
  add(1 / width);
  add(std::log(heat));
  add(std::min(heat, 1.5f));
  add_mass(proposal.sphere_mass);
  for (size_t s = 0; s < kSpheres.size(); ++s) {
    const CellProfile::Sums sums = profile.within(kSpheres[s] * width);
    add_mass(sums[kMass]);
    add_mass(sums[kMemberMass]);
    if (s % 2 == 0) continue;
    // How far off the centre of mass lies, and how much heat the others have.
    add(std::sqrt(squared({sums[kMomentX], sums[kMomentY], sums[kMomentZ]})) /
        ((sums[kMass] + 0.01f * guess) * width));
    add(sums[kHeat] - heat);
  }
  add(rival.closeness);
  if (!rival.centre) return proposal;
  const Centre &other = *rival.centre;
  const double distance = std::sqrt(squared(nearest_image(centre.place, other.place, level.shape)));
  add(rival.closeness * std::clamp(other.log_guess - centre.log_guess, -4.0, 4.0));
  add(std::min(std::max(centre.radius, other.radius) / (distance + 0.01), 2.0));
  return proposal;
}

}  // namespace

void add_proposals(std::span<const Voxel> island, std::span<const Centre> centres,
                   const std::function<bool(const Centre &)> &is_wanted, const MeshLevel &level,
                   IslandProfiler &profiler, std::vector<Proposal> &proposals) {
  if (std::ranges::none_of(centres, is_wanted)) return;
  profiler.assign(island, level.shape);
  CentreGrid grid(level.shape, kFarthestInfluence);
  for (const Centre &centre : centres) grid.add(centre.place);
  for (const Centre &centre : centres) {
    if (!is_wanted(centre)) continue;
    proposals.push_back(
        proposal_at(centre, rival_of(centre, centres, grid, level), level, profiler));
  }
}

}  // namespace halofly
