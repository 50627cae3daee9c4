#include "profile/unbinding.hpp"

#include "support/median.hpp"

namespace halofly {
namespace {

constexpr int kMostPasses = 12;
// Passes end once one removes no more than this share of the particles. A smaller share strips a
// little more, at the cost of more passes.
constexpr double kSettled = 0.02;
// Direct sums are for haloes of up to so many particles, in which a clump matters, and for
// particles whose energy is under this share of the shells' depth.
constexpr size_t kMostSummed = 2000;
constexpr float kNarrowMiss = 0.4f;
// The core is this share of the halo, within limits that keep its median steady and cheap.
constexpr double kCore = 0.1;
constexpr double kLeastCore = 10, kLargestCore = 1000;
// A halo with fewer particles tells too little of the speeds' unit.
constexpr double kLeastForSpeeds = 30;

// Of the innermost particles. A median is not led astray by a stream that passes through.
Vector core_velocity(const Profile &profile, Edge edge, double share = kCore) {
  const size_t wanted =
      size_t(std::clamp(share * profile.count_within(edge.shells), kLeastCore, kLargestCore));
  if (profile.is_sorted()) {
    float core[3][size_t(kLargestCore)];
    size_t count = 0;
    for (size_t i = 0; i < edge.shells && count < wanted; ++i) {
      const Neighbour &particle = profile.source(i);
      for (int axis = 0; axis < 3; ++axis) core[axis][count] = particle.velocity[axis];
      count += profile.is_within(i, edge) & particle.has_velocity;
    }
    if (count == 0) return {};
    return {median({core[0], count}), median({core[1], count}), median({core[2], count})};
  }
  // Those in no order are taken by whole shells, with room for some that have no velocity.
  edge.limit = std::min(edge.limit, profile.innermost(2 * wanted).limit);
  std::vector<std::array<float, 3>> core;
  for (size_t i = 0; i < profile.size(); ++i) {
    if (profile.is_within(i, edge) && profile.source(i).has_velocity)
      core.push_back(profile.source(i).velocity);
  }
  core = profile.crew().pooled(std::move(core));
  Vector middle{};
  std::vector<float> values(core.size());
  for (int axis = 0; axis < 3 && !core.empty(); ++axis) {
    for (size_t i = 0; i < core.size(); ++i) values[i] = core[i][axis];
    middle[axis] = median(values);
  }
  return middle;
}

struct Motion {
  double count = 0;
  Vector mean{};  // Of those that have a velocity.
};

// Of the particles within the edge for which `counts` gives a mask.
template <class Counts>
Motion motion_of(const Profile &profile, const Edge &edge, Counts counts) {
  const double each = profile.epoch().particle_mass;
  const double momentum = profile.is_sorted() ? 0 : each * circular_speed(profile, edge);
  const auto [count, mass, x, y, z] =
      profile.sum<5>(edge, {1, each, momentum, momentum, momentum},
                     [counts](const ParticleLanes &p, Floats mass) HALOFLY_LANEWISE {
                       const Integers is_counted = counts(p) & (mass > 0);
                       const Floats moving = where(is_counted & p.has_velocity(), mass);
                       return std::array{ones_where(is_counted), moving, moving * p.vx,
                                         moving * p.vy, moving * p.vz};
                     });
  return {count, mass > 0 ? Vector{x / mass, y / mass, z / mass} : Vector{}};
}

// The core's velocity is rough, so it only weeds out the fastest particles. If those are most, a
// stream may fill the core, and the median of far more particles is tried too.
Motion motion_of_slow(const Profile &profile, const Edge &edge) {
  const auto within = [&](double share) {
    const Frame core(core_velocity(profile, edge, share), profile.epoch());
    return motion_of(profile, edge, [core](const ParticleLanes &p) HALOFLY_LANEWISE {
      return p.energy + core.kinetic_energy(p) < 0;
    });
  };
  const double half = profile.count_within(edge.shells) / 2.0;
  const Motion inner = within(kCore);
  if (inner.count >= half) return inner;
  const Motion wider = within(1);
  return wider.count >= half ? wider : inner;
}

// Adds the kinetic energies to the potentials, and may remove the particles that are unbound.
// Returns the number within the edge, and how many of those are unbound.
std::array<double, 2> add_kinetic_energies(Profile &profile, const Edge &edge, const Vector &bulk,
                                           bool removes) {
  const Frame frame(bulk, profile.epoch());
  const Integers stays = Integers{} - !removes;
  return profile.change<2>(
      edge, {1, 1}, [frame, stays](ParticleLanes &p, Floats mass) HALOFLY_LANEWISE {
        p.energy += frame.kinetic_energy(p);
        const Integers is_bound = p.energy < 0, is_kept = is_bound | stays;

        p.mass = where(is_kept, p.mass);
        return std::array{ones_where(mass > 0), ones_where((mass > 0) & ~is_bound)};
      });
}

// The same, but removes no narrow miss that the particles within `pulling` bind pair by pair.
std::array<double, 2> remove_by_direct_sums(Profile &profile, const Edge &edge, const Edge &pulling,
                                            const Vector &bulk) {
  float potentials[kMostSummed];
  for (size_t i = 0; i < edge.shells; ++i) potentials[i] = profile.energy(i);
  auto [count, unbound] = add_kinetic_energies(profile, edge, bulk, false);
  for (size_t i = 0; i < edge.shells && unbound > 0; ++i) {
    const float energy = profile.energy(i);
    if (energy < 0 || !(energy < -kNarrowMiss * potentials[i]) || profile.mass(i) == 0) continue;
    profile.add_energy(i, profile.direct_potential(i, pulling) - potentials[i]);
    unbound -= profile.energy(i) < 0;
  }
  // What passes by outside is no member, but pulls for as long as the passes go on.
  const float limit = unbound <= kSettled * count ? HUGE_VALF : edge.limit;
  profile.change<1>(edge, {1}, [limit](ParticleLanes &p, Floats) HALOFLY_LANEWISE {
    p.mass = where((p.energy < 0) | (p.radius > limit), p.mass);
    return std::array{Floats{}};
  });
  return {count, unbound};
}

}  // namespace

Vector mean_velocity(const Profile &profile, const Edge &edge) {
  return motion_of(profile, edge,
                   [](const ParticleLanes &) HALOFLY_LANEWISE { return Integers{} - 1; })
      .mean;
}

Edge unbind(Profile &profile, Edge edge, bool has_velocities, double pulling_radii) {
  for (int pass = 0; pass < kMostPasses && edge.mass > 0; ++pass) {
    const double reach = pulling_radii * edge.limit;
    profile.set_potentials(reach);
    if (!has_velocities) break;
    const Motion motion =
        pass == 0 ? motion_of_slow(profile, edge) : Motion{1, mean_velocity(profile, edge)};
    if (motion.count == 0) return {};
    const auto [count, unbound] =
        profile.is_sorted() && edge.shells <= kMostSummed
            ? remove_by_direct_sums(profile, edge, profile.within(reach), motion.mean)
            : add_kinetic_energies(profile, edge, motion.mean, true);
    profile.weigh_shells();
    edge = profile.edge(profile.epoch().mean200);
    if (unbound <= kSettled * count) break;
  }
  return edge;
}

void keep_self_bound(Profile &profile, double depth) {
  // The fastest leave first, since they may have dragged the mean velocity off.
  constexpr size_t kMostRemovedOneIn = 4;
  std::vector<float> energies;
  for (size_t pass = 0, left = profile.size(); left > 0; ++pass) {
    const Edge all = profile.whole();
    size_t inner = 0;
    for (size_t count = 0; count < (left + 1) / 2; ++inner) count += profile.mass(inner) > 0;
    profile.set_potentials(HUGE_VAL, depth);
    const Vector bulk =
        pass == 0 ? core_velocity(profile, all) : mean_velocity(profile, profile.innermost(inner));
    const size_t unbound = size_t(add_kinetic_energies(profile, all, bulk, false)[1]);
    const auto energy = [&](size_t i) {
      return std::isnan(profile.energy(i)) ? HUGE_VALF : profile.energy(i);
    };
    float limit = 0;
    if (const size_t most = left / kMostRemovedOneIn + 1; unbound > most) {
      energies.clear();
      for (size_t i = 0; i < all.shells; ++i) {
        if (profile.mass(i) > 0 && energy(i) >= 0) energies.push_back(energy(i));
      }
      limit = nth_smallest(energies, energies.size() - most);
    }
    const bool is_settled = unbound <= kSettled * left;
    for (size_t i = 0; i < all.shells && unbound > 0; ++i) {
      if (profile.mass(i) == 0 || energy(i) < limit) continue;
      profile.remove(i);
      --left;
    }
    if (unbound > 0) profile.weigh_shells();
    if (is_settled) return;
  }
}

std::optional<double> speed_ratio(const Profile &profile, const Edge &edge) {
  if (profile.count_within(edge.shells) < kLeastForSpeeds) return {};
  const Frame frame(mean_velocity(profile, edge), profile.epoch());
  const double each = profile.epoch().particle_mass, speed = circular_speed(profile, edge);
  const auto [count, mass, squares] =
      profile.sum<3>(edge, {1, each, each * speed * speed},
                     [frame](const ParticleLanes &p, Floats mass) HALOFLY_LANEWISE {
                       const auto [x, y, z] = frame.velocity(p);
                       const Integers tells = p.has_velocity() & ~p.is_of_type(kGas) & (mass > 0);
                       return std::array{ones_where(tells), where(tells, mass),
                                         where(tells, mass * (x * x + y * y + z * z))};
                     });
  if (count < kLeastForSpeeds) return {};
  return std::sqrt(squares / mass * edge.mass / (profile.epoch().gravity * profile.binding(edge)));
}

}  // namespace halofly
