#include "methods/substructure/large_satellites.hpp"

#include <utility>

#include "methods/substructure/moving_clumps.hpp"
#include "methods/substructure/satellite_fit.hpp"

namespace halofly {
namespace {

// In tracers. A smaller satellite is within the network's reach.
constexpr size_t kLeastRegrown = 60;
// A satellite differs from the main object by so many dispersions, or so many of its own radii.
constexpr float kLeastSpeed = 1.1f, kLeastOffset = 3;
// A settled halo that is cut off at its edge has a virial ratio of 1.1 to 1.6. A seed's share is a
// good fallback, so its fit is held to more. These were set on the training boxes.
constexpr double kMostRegrownRatio = 1.6, kMostFoundRatio = 1.9;
// With more than this share of the main object's mass, a satellite may have misplaced its centre.
constexpr double kMajor = 0.1;
constexpr int kMostPasses = 3;
// A side of a disc, or of a shell of orbits, has its like opposite. A dark satellite near the
// centre stands out less than a galaxy does.
constexpr double kMostMirroredStars = 0.2, kMostMirrored = 0.6;
// How sure a seed counts as that no network gave.
constexpr float kScore = 0.5f;

struct Core {
  Point centre;
  float radius;

  bool holds(const Point &place, float radii) const {
    return squared_distance(place, centre) <= radii * radii * radius * radius;
  }
};

// By shrinking spheres, which stop while they still hold enough to see through noise and clumps.
Core core_of(const std::vector<Tracer> &tracers, std::vector<int32_t> inside) {
  constexpr double kShrunkVariances = 1.2;
  const size_t least = std::max<size_t>(inside.size() / 16, 30);
  for (;;) {
    const double count = double(inside.size());
    const Point centre = centroid(tracers, inside);
    const auto distance = [&](int32_t t) { return squared_distance(tracers[t].position, centre); };
    double squares = 0;
    for (const int32_t t : inside) squares += distance(t);
    const float limit = float(kShrunkVariances * squares / count);
    std::erase_if(inside, [&](int32_t t) { return distance(t) >= limit; });
    if (inside.size() < least || inside.size() == count) return {centre, std::sqrt(limit)};
  }
}

// The tracers whose owner is 0, and their shells.
class MainObject {
 public:
  MainObject(const Octree &tree, std::vector<int32_t> &owners) : tree_(tree), owners_(owners) {
    recentre();
  }

  const ShellModel &shells() const { return shells_; }
  const Core &core() const { return core_; }

  void recentre() {
    std::vector<int32_t> own;
    for (int32_t t = 0; t < std::ssize(owners_); ++t) {
      if (owners_[t] == 0) own.push_back(t);
    }
    if (!own.empty()) core_ = core_of(tree_.tracers(), own);
    shells_ = ShellModel(core_.centre);
    for (const int32_t t : own) shells_.add(tree_.tracers()[t]);
    shells_.fit_background();
  }

  // Of the claims, those that are for more than half. The owner may be 0.
  void hand_over(std::span<const Claim> claims, int32_t owner) {
    for (const auto &[t, share] : claims) {
      if (share <= 0.5f || (owners_[t] == 0) == (owner == 0)) continue;
      owners_[t] = owner;
      shells_.add(tree_.tracers()[t], owner == 0 ? 1 : -1);
    }
    shells_.fit_background();
  }

 private:
  const Octree &tree_;
  std::vector<int32_t> &owners_;
  Core core_{};
  ShellModel shells_{{}};
};

// What the opposite side of the main object holds, moving the opposite way, over what it holds.
double mirrored_share(const Octree &tree, std::span<const int32_t> owners,
                      const SatelliteFit &fit) {
  constexpr float kSpeeds = 2.5f;
  const auto count_at = [&](const Point &place, const Point &velocity) {
    const float speed = kSpeeds * std::sqrt(fit.motion().variance);
    return free_tracers_near(tree, owners, place, fit.shells.radius(0.5), velocity, speed).size();
  };
  Point place = fit.host.centre(), velocity = fit.host.velocity();
  for (int axis = 0; axis < 3; ++axis) {
    place[axis] += place[axis] - fit.centre()[axis];
    velocity[axis] += velocity[axis] - fit.motion().velocity[axis];
  }
  return count_at(place, velocity) / (count_at(fit.centre(), fit.motion().velocity) + 1.0);
}

bool is_distinct_and_bound(const SatelliteFit &fit, double most_ratio) {
  return (fit.squared_speed() >= kLeastSpeed * kLeastSpeed ||
          fit.squared_offset() >= kLeastOffset * kLeastOffset) &&
         fit.shells.virial_ratio(fit.motion().velocity) <= most_ratio;
}

}  // namespace

void fit_large_satellites(const Octree &tree, const GrowthRules &rules, std::vector<Seed> &seeds,
                          std::vector<int32_t> &owners) {
  if (owners.size() < kLeastFittedGroup) return;
  MainObject main(tree, owners);
  // A major satellite is fitted again while the main object's centre moves for its loss.
  const auto split_off = [&](std::vector<Claim> claims, Point centre, size_t owner,
                             auto is_real) -> std::optional<Seed> {
    for (int pass = 1;; ++pass) {
      auto fit =
          fit_satellite(tree, owners, main.shells(), std::move(claims), centre, rules.edge_density);
      if (!fit || !is_real(*fit)) return {};
      const Seed seed{fit->centre(), float(fit->shells.mass()), fit->shells.radius(0.5), kScore};
      main.hand_over(fit->claims, int32_t(owner));
      if (seed.mass < kMajor * main.shells().mass()) return seed;
      const Point before = main.core().centre;
      main.recentre();
      if (pass == kMostPasses || main.core().holds(before, 0.25f)) return seed;
      main.hand_over(fit->claims, 0);
      claims = std::move(fit->claims), centre = seed.centre;
    }
  };

  std::vector<std::vector<Claim>> shares(seeds.size());
  for (int32_t t = 0; t < std::ssize(owners) && !rules.is_stars; ++t) {
    if (owners[t] != 0) shares[owners[t]].push_back({t, 1});
  }
  for (size_t s = 1; s < seeds.size(); ++s) {
    if (shares[s].size() < kLeastRegrown) continue;
    main.hand_over(shares[s], 0);
    const auto is_real = [](const SatelliteFit &fit) {
      return is_distinct_and_bound(fit, kMostRegrownRatio);
    };
    if (!split_off(shares[s], seeds[s].centre, s, is_real)) main.hand_over(shares[s], int32_t(s));
  }

  const auto is_new = [&](const SatelliteFit &fit) {
    const Core softened{fit.centre(), rules.least_separation};
    const auto is_near = [&](const Seed &seed) { return softened.holds(seed.centre, 1); };
    return is_distinct_and_bound(fit, rules.binding_mass * kMostFoundRatio) &&
           !(fit.shells.radius(0.5) < softened.radius && std::ranges::any_of(seeds, is_near)) &&
           mirrored_share(tree, owners, fit) <
               (rules.is_stars ? kMostMirroredStars : kMostMirrored);
  };
  const std::vector<int32_t> first_owners = owners;
  std::vector<bool> is_tried(owners.size());
  for (const MovingClump &clump : find_moving_clumps(tree, owners, main.shells())) {
    const auto near = free_tracers_near(tree, first_owners, clump.centre, clump.radius,
                                        clump.velocity, clump.speed);
    std::vector<Claim> claims;
    for (const int32_t t : near) {
      if (owners[t] == 0 && !is_tried[t]) claims.push_back({t, clump.share});
    }
    // A surer clump has explained it.
    if (near.size() - claims.size() >= clump.share * claims.size()) continue;
    // A small seed in its midst has only its core, without which the rest would not hold together.
    const auto is_core = [&](const std::vector<Claim> &share) {
      const auto is_inside = [&](const Claim &claim) {
        const Tracer &tracer = tree.tracers()[claim.tracer];
        return squared_distance(tracer.position, clump.centre) < clump.radius * clump.radius &&
               squared_distance(tracer.velocity, clump.velocity) < clump.speed * clump.speed;
      };
      return share.size() < kLeastRegrown &&
             2 * std::ranges::count_if(share, is_inside) > std::ssize(share);
    };
    const size_t owner = std::ranges::find_if(shares, is_core) - shares.begin();
    const bool has_seed = owner < shares.size();
    if (has_seed) {
      main.hand_over(shares[owner], 0);
      claims.insert(claims.end(), shares[owner].begin(), shares[owner].end());
    }
    if (const auto seed =
            split_off(claims, clump.centre, has_seed ? owner : seeds.size(), is_new)) {
      has_seed ? shares[owner].clear() : seeds.push_back(*seed);
      continue;
    }
    if (has_seed) main.hand_over(shares[owner], int32_t(owner));
    for (const Claim &claim : claims) is_tried[claim.tracer] = true;
  }
  if (!main.core().holds(seeds[0].centre, 1.4f)) seeds[0].centre = main.core().centre;
}

}  // namespace halofly
