#include "methods/substructure/phase_space.hpp"

#include <algorithm>
#include <cmath>

#include "methods/substructure/shell_model.hpp"
#include "support/median.hpp"

namespace halofly {
namespace {

constexpr int kRounds = 3;
constexpr float kHalfMassRadii = 1.305f;  // Of a Plummer sphere, in scale radii.
constexpr float kLeastRadius = 0.3f;
constexpr size_t kLeastCore = 6;

// Medians ignore the background that passes through, as long as it is the smaller part.
Motion motion_of(const std::vector<Tracer> &tracers, std::span<const int32_t> chosen) {
  constexpr float kMedianChiSquared = 2.366f;  // With three degrees of freedom.
  Motion motion;
  std::vector<float> values(chosen.size());
  for (int axis = 0; axis < 3; ++axis) {
    for (size_t i = 0; i < chosen.size(); ++i) values[i] = tracers[chosen[i]].velocity[axis];
    motion.velocity[axis] = median(values);
  }
  for (size_t i = 0; i < chosen.size(); ++i) {
    values[i] = squared_distance(tracers[chosen[i]].velocity, motion.velocity);
  }
  motion.variance += median(values) / kMedianChiSquared * (1 + 2.0f / chosen.size());
  return motion;
}

using Distances = std::vector<std::pair<float, int32_t>>;  // Squared, each with its tracer.

// It keeps no list of the tracers in its reach: in one large galaxy, dozens of clumps reach most.
struct Clump {
  Seed seed;
  float mass, radius, reach;
  Motion motion;

  Clump(const Octree &tree, const Seed &from, const SharingRules &rules)
      : seed(from),
        mass(from.mass),
        radius(std::max(from.radius, kLeastRadius)),
        reach(rules.reach_radii * radius + rules.reach_cells) {
    Distances near;
    for (const float limit : {std::min(radius, reach), reach}) {
      near.clear();
      tree.for_tracers_within(seed.centre, limit,
                              [&](int32_t t, float distance) { near.emplace_back(distance, t); });
      if (near.size() >= kLeastCore) break;
    }
    std::ranges::sort(near);
    std::vector<int32_t> core;
    for (const auto &[distance, t] : near) {
      const bool is_enough = distance > radius * radius || 3 * core.size() > mass;
      if (core.size() >= kLeastCore && is_enough) break;
      core.push_back(t);
    }
    if (!core.empty()) motion = motion_of(tree.tracers(), core);
  }

  float density(float squared_radius, const Point &velocity) const {
    const float scale = radius / kHalfMassRadii, base = 1 + squared_radius / (scale * scale);
    return mass /
           (float(kUnitSphereVolume) * scale * scale * scale * base * base * std::sqrt(base)) *
           motion.density(velocity);
  }

  // The network's guesses keep half their weight, or a clump could grow into its host halo.
  void refit(const std::vector<Tracer> &tracers, Distances owned) {
    std::ranges::sort(owned);
    std::vector<int32_t> members;
    std::vector<float> distances;
    float held = 0;
    for (const auto &[distance, t] : owned) {
      members.push_back(t);
      distances.push_back(distance);
      held += tracers[t].mass;
    }
    mass = std::sqrt(held * seed.mass);
    if (members.size() < kLeastCore) return;
    radius = std::max(std::sqrt(std::sqrt(median(distances)) * seed.radius), kLeastRadius);
    members.resize(std::max(kLeastCore, members.size() * 3 / 4));
    motion = motion_of(tracers, members);
  }
};

}  // namespace

std::vector<int32_t> share_tracers(const Octree &tree, std::span<const Seed> seeds,
                                   const SharingRules &rules) {
  if (seeds.empty()) return {};
  const auto &tracers = tree.tracers();
  std::vector<int32_t> owners(tracers.size());
  std::vector<Clump> clumps;
  for (const Seed &seed : seeds.subspan(1)) clumps.emplace_back(tree, seed, rules);

  // At first the background is all but the clumps' cores: within two radii and three dispersions.
  for (size_t c = 0; c < clumps.size(); ++c) {
    const Clump &clump = clumps[c];
    const float core = std::min(2 * clump.radius, clump.reach);
    tree.for_tracers_within(clump.seed.centre, core, [&](int32_t t, float distance) {
      const float speed = squared_distance(tracers[t].velocity, clump.motion.velocity);
      const bool is_nearer = distance < squared_distance(tracers[t].position, seeds[0].centre);
      if (is_nearer && speed < 9 * clump.motion.variance) owners[t] = int32_t(c + 1);
    });
  }
  for (int round = 0; round < kRounds && !clumps.empty(); ++round) {
    ShellModel background(seeds[0].centre);
    for (size_t t = 0; t < tracers.size(); ++t) {
      if (owners[t] == 0) background.add(tracers[t]);
    }
    background.fit_background();
    std::vector<float> highest(tracers.size(), -1);
    std::ranges::fill(owners, 0);
    for (size_t c = 0; c < clumps.size(); ++c) {
      const Clump &clump = clumps[c];
      tree.for_tracers_within(clump.seed.centre, clump.reach, [&](int32_t t, float distance) {
        if (highest[t] < 0) highest[t] = rules.contrast * background.density(tracers[t]);
        const float density = clump.density(distance, tracers[t].velocity);
        if (density <= highest[t]) return;
        highest[t] = density;
        owners[t] = int32_t(c + 1);
      });
    }
    if (round + 1 == kRounds) break;
    std::vector<Distances> owned(clumps.size());
    for (int32_t t = 0; t < std::ssize(tracers); ++t) {
      if (const int32_t owner = owners[t]; owner > 0)
        owned[owner - 1].emplace_back(squared_distance(tracers[t].position, seeds[owner].centre),
                                      t);
    }
    for (size_t c = 0; c < clumps.size(); ++c) clumps[c].refit(tracers, std::move(owned[c]));
  }
  return owners;
}

}  // namespace halofly
