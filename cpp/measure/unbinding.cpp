#include "measure/unbinding.hpp"

#include <ranges>

#include "support/median.hpp"
#include "support/selection.hpp"

namespace halofly {
namespace {

constexpr int kMostPasses = 12;
// Passes end once one removes no more than this share of the particles. A smaller share strips a
// little more, at the cost of more passes.
constexpr double kSettled = 0.2;
// Matter out to this many halo radii deepens the potential.
constexpr double kPotentialRadii = 1.3;
// The core is this share of the halo, within limits that keep its median steady and cheap.
constexpr double kCore = 0.1;
constexpr double kLeastCore = 10, kLargestCore = 1000;

// Of the innermost particles. A median is not led astray by a stream that passes through.
Vector core_velocity(std::span<const ProfileParticle> halo, double share = kCore) {
  const size_t wanted = size_t(std::clamp(share * halo.size(), kLeastCore, kLargestCore));
  std::vector<float> values[3];
  for (auto &along : values) along.reserve(wanted);
  for (const ProfileParticle &particle : halo) {
    if (values[0].size() == wanted) break;
    if (!particle.has_velocity) continue;
    for (int axis = 0; axis < 3; ++axis) values[axis].push_back(particle.velocity[axis]);
  }
  Vector middle{};
  for (int axis = 0; axis < 3 && !values[0].empty(); ++axis) middle[axis] = median(values[axis]);
  return middle;
}

// Sets each energy to the potential, which at r is -G (M(<r) / r + the sum of m / r' from r to
// `edge`), times `depth`. One sweep inwards makes the second term, and one outwards the first.
void set_potentials(std::span<ProfileParticle> by_radius, const Epoch &epoch, double edge,
                    double depth) {
  const float softening = float(epoch.softening);
  const auto inner = std::span(
      by_radius.begin(), std::ranges::upper_bound(by_radius, edge, {}, &ProfileParticle::radius));
  for (ProfileParticle &particle : by_radius.subspan(inner.size())) particle.energy = 0;
  double outside = 0, inside = 0;  // The sum of m / r, and of m.
  for (ProfileParticle &particle : inner | std::views::reverse) {
    particle.energy = float(outside);
    outside += particle.mass / std::max(particle.radius, softening);
  }
  const float factor = float(-depth * epoch.gravity);
  for (ProfileParticle &particle : by_radius) {
    particle.energy =
        factor * (particle.energy + float(inside) / std::max(particle.radius, softening));
    if (&particle < inner.data() + inner.size()) inside += particle.mass;
  }
}

void add_kinetic_energies(std::span<ProfileParticle> by_radius, const Epoch &epoch,
                          const Vector &bulk, Helpers helpers = {}) {
  helpers.for_ranges(by_radius.size(), [&, frame = Frame(bulk, epoch)](int64_t first, int64_t end) {
    for (int64_t i = first; i < end; ++i) by_radius[i].energy += frame.kinetic_energy(by_radius[i]);
  });
}

struct Motion {
  size_t count = 0;
  Vector mean{};  // Of those that have a velocity.
};

// Of the particles for which `counts` holds.
template <class Counts>
Motion motion_of(std::span<const ProfileParticle> by_radius, Counts counts) {
  double x = 0, y = 0, z = 0, mass = 0;
  size_t count = 0;
  for (const ProfileParticle &particle : by_radius) {
    const bool is_counted = counts(particle);
    const double weight = particle.mass * float(is_counted & particle.has_velocity);
    count += is_counted;
    mass += weight;
    x += weight * particle.velocity[0];
    y += weight * particle.velocity[1];
    z += weight * particle.velocity[2];
  }
  return {count, mass > 0 ? Vector{x / mass, y / mass, z / mass} : Vector{}};
}

// The core's velocity is rough, so it only weeds out the fastest particles. If those are most, a
// stream may fill the core, and the median of far more particles is tried too.
Motion motion_of_slow(std::span<const ProfileParticle> halo, const Epoch &epoch) {
  const auto within = [&](double share) {
    const Frame core(core_velocity(halo, share), epoch);
    return motion_of(halo, [core](const ProfileParticle &particle) {
      return particle.energy + core.kinetic_energy(particle) < 0;
    });
  };
  const Motion inner = within(kCore);
  if (2 * inner.count >= halo.size()) return inner;
  const Motion wider = within(1);
  return 2 * wider.count >= halo.size() ? wider : inner;
}

}  // namespace

Vector mean_velocity(std::span<const ProfileParticle> by_radius) {
  return motion_of(by_radius, [](const ProfileParticle &) { return true; }).mean;
}

void unbind(std::vector<ProfileParticle> &by_radius, const Epoch &epoch, bool has_velocities,
            Helpers helpers) {
  for (int pass = 0; pass < kMostPasses; ++pass) {
    const auto halo = std::span(by_radius).first(count_within(by_radius, epoch.mean200));
    if (halo.empty()) return by_radius.clear();
    set_potentials(by_radius, epoch, kPotentialRadii * halo.back().radius, kDepth);
    if (!has_velocities) return;
    const Motion motion =
        pass == 0 ? motion_of_slow(halo, epoch) : Motion{halo.size(), mean_velocity(halo)};
    if (motion.count == 0) return by_radius.clear();
    add_kinetic_energies(by_radius, epoch, motion.mean, helpers);
    size_t unbound = 0;
    keep_if(by_radius, [&](const ProfileParticle &particle) {
      unbound += !(particle.energy < 0) & (&particle <= &halo.back());
      return particle.energy < 0;
    });
    if (unbound <= kSettled * halo.size()) return;
  }
}

std::optional<double> speed_ratio(const Profile &profile, const Epoch &epoch) {
  const auto halo =
      std::span(profile.by_radius).first(count_within(profile.by_radius, epoch.mean200));
  if (halo.size() < SpeedRatios::kLeastParticles) return {};
  double mass = 0, binding = 0, moving = 0, squares = 0;
  Vector momentum{};
  size_t count = 0;
  for (const ProfileParticle &particle : halo) {
    binding += mass * particle.mass / std::max<double>(particle.radius, epoch.softening);
    mass += particle.mass;
    if (!particle.has_velocity || particle.source->type == kGas) continue;
    ++count;
    moving += particle.mass;
    for (int axis = 0; axis < 3; ++axis) {
      const double speed = particle.velocity[axis];
      momentum[axis] += particle.mass * speed;
      squares += particle.mass * speed * speed;
    }
  }
  if (count < SpeedRatios::kLeastParticles) return {};
  const double variance = std::max(squares / moving - squared(momentum) / (moving * moving), 0.0);
  return std::sqrt(variance / (epoch.gravity * binding / mass));
}

void keep_self_bound(std::vector<ProfileParticle> &by_radius, const Epoch &epoch, double depth) {
  // The fastest leave first, since they may have dragged the mean velocity off.
  constexpr size_t kMostRemovedOneIn = 4;
  // Stricter than kSettled, since no edge cuts off what a further pass would remove.
  constexpr double kSelfSettled = 0.02;
  std::vector<float> energies;
  for (int pass = 0; !by_radius.empty(); ++pass) {
    const auto inner = std::span(by_radius).first((by_radius.size() + 1) / 2);
    set_potentials(by_radius, epoch, HUGE_VAL, depth);
    add_kinetic_energies(by_radius, epoch,
                         pass == 0 ? core_velocity(by_radius) : mean_velocity(inner));
    energies.clear();
    for (const ProfileParticle &particle : by_radius) {
      if (!(particle.energy < 0))
        energies.push_back(std::isnan(particle.energy) ? HUGE_VALF : particle.energy);
    }
    const bool settled = energies.size() <= kSelfSettled * by_radius.size();
    float limit = 0;
    if (const size_t most = by_radius.size() / kMostRemovedOneIn + 1; energies.size() > most) {
      std::ranges::nth_element(energies, energies.end() - most);
      limit = *(energies.end() - most);
    }
    keep_if(by_radius, [&](const ProfileParticle &particle) { return particle.energy < limit; });
    if (settled) return;
  }
}

void set_potentials(std::span<ProfileParticle> by_radius, const Epoch &epoch) {
  set_potentials(by_radius, epoch, HUGE_VAL, kDepth);
}

}  // namespace halofly
