#include "methods/substructure/satellite_fit.hpp"

namespace halofly {
namespace {

constexpr int kMostRounds = 12;
constexpr double kSettled = 0.02;  // The change of the mass in a round.
constexpr double kLeastMass = 20;
// It reaches so many half-mass radii, and so many of its core's dispersions.
constexpr float kReachRadii = 5, kReachSpeeds = 4.2f;
constexpr float kLeastShare = 0.02f;
// The tracers in reach are listed with this margin, and anew only once it outgrows the list.
constexpr float kListMargin = 1.15f;
// From the third round on, a fit is given up that has such a virial ratio, or that lies within
// these of the host in squared speed and offset.
constexpr double kHopelessRatio = 6;
constexpr float kTwinSpeed = 0.6f, kTwinOffset = 6;

ShellModel shells_of(const std::vector<Tracer> &tracers, std::span<const Claim> claims,
                     const Point &centre) {
  ShellModel shells(centre);
  for (const auto &[t, share] : claims) shells.add(tracers[t], share);
  return shells;
}

// Towards the middle of what lies within about the half-mass radius.
Point shifted_centre(const std::vector<Tracer> &tracers, const SatelliteFit &fit) {
  const float radius = fit.shells.radius(0.5);
  Vector sum{};
  double total = 0;
  for (const auto &[t, share] : fit.claims) {
    const float base = 1 + squared_distance(tracers[t].position, fit.centre()) / (radius * radius);
    const double weight = share / (base * base * base);
    total += weight;
    for (int axis = 0; axis < 3; ++axis) sum[axis] += weight * tracers[t].position[axis];
  }
  if (!(total > 0)) return fit.centre();
  return {float(sum[0] / total), float(sum[1] / total), float(sum[2] / total)};
}

}  // namespace

float SatelliteFit::squared_speed() const {
  const Motion &around = host.motion_at(centre());
  return squared_distance(motion().velocity, around.velocity) / around.variance;
}

float SatelliteFit::squared_offset() const {
  const float radius = shells.radius(0.5);
  return squared_distance(centre(), host.centre()) / (radius * radius);
}

std::vector<int32_t> free_tracers_near(const Octree &tree, std::span<const int32_t> owners,
                                       const Point &place, float radius, const Point &velocity,
                                       float speed) {
  constexpr int kLongestRun = 64;
  std::vector<int32_t> near;
  tree.for_runs_near(place, radius, kLongestRun, [&](int32_t first, int32_t end) {
    size_t size = near.size();
    near.resize(size + end - first + 1);
    for (int32_t t = first; t < end; ++t) {
      const Tracer &tracer = tree.tracers()[t];
      near[size] = t;
      size += (owners[t] == 0) & (squared_distance(tracer.position, place) <= radius * radius) &
              (squared_distance(tracer.velocity, velocity) <= speed * speed);
    }
    near.resize(size);
  });
  return near;
}

std::optional<SatelliteFit> fit_satellite(const Octree &tree, std::span<const int32_t> owners,
                                          const ShellModel &main, std::vector<Claim> claims,
                                          Point centre, float edge_density) {
  const auto &tracers = tree.tracers();
  SatelliteFit fit{{}, shells_of(tracers, claims, centre), main};
  fit.claims = std::move(claims);
  struct {
    Point centre, velocity;
    float radius, speed;
    std::vector<int32_t> tracers;
  } listed{};
  double last_mass = 0;
  for (int round = 0;; ++round) {
    centre = shifted_centre(tracers, fit);
    fit.shells = shells_of(tracers, fit.claims, centre);
    const double mass = fit.shells.mass();
    if (!(mass >= kLeastMass)) return {};
    fit.shells.fit_satellite();
    fit.host = main;
    for (const auto &[t, share] : fit.claims) fit.host.add(tracers[t], -share);
    fit.host.fit_background();
    const auto [velocity, variance] = fit.motion();
    if (round >= 2) {
      if (fit.shells.virial_ratio(velocity) > kHopelessRatio ||
          (fit.squared_speed() < kTwinSpeed && fit.squared_offset() < kTwinOffset))
        return {};
      if (round == kMostRounds || std::fabs(mass - last_mass) < kSettled * mass) return fit;
    }
    last_mass = mass;

    float radius = kReachRadii * fit.shells.radius(0.5);
    if (edge_density > 0)
      radius = std::min(radius, float(std::cbrt(mass / (kUnitSphereVolume * edge_density))));
    const float speed = kReachSpeeds * std::sqrt(variance);
    if (std::sqrt(squared_distance(centre, listed.centre)) + radius > listed.radius ||
        std::sqrt(squared_distance(velocity, listed.velocity)) + speed > listed.speed) {
      listed = {centre, velocity, kListMargin * radius, kListMargin * speed, {}};
      listed.tracers =
          free_tracers_near(tree, owners, centre, listed.radius, velocity, listed.speed);
    }
    fit.claims.clear();
    for (const int32_t t : listed.tracers) {
      const Tracer &tracer = tracers[t];
      if (squared_distance(tracer.position, centre) > radius * radius ||
          squared_distance(tracer.velocity, velocity) > speed * speed)
        continue;
      const float own = fit.shells.density(tracer), share = own / (own + fit.host.density(tracer));
      if (share > kLeastShare) fit.claims.push_back({t, share});
    }
  }
}

}  // namespace halofly
