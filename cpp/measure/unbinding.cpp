#include "measure/unbinding.hpp"

#include "support/median.hpp"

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
Vector core_velocity(std::span<const ProfileParticle> halo) {
  const size_t wanted = size_t(std::clamp(kCore * halo.size(), kLeastCore, kLargestCore));
  std::vector<float> values[3];
  for (const ProfileParticle &particle : halo) {
    if (values[0].size() == wanted) break;
    if (!particle.has_velocity) continue;
    for (int axis = 0; axis < 3; ++axis) values[axis].push_back(particle.velocity[axis]);
  }
  Vector middle{};
  for (int axis = 0; axis < 3 && !values[0].empty(); ++axis) middle[axis] = median(values[axis]);
  return middle;
}

// The potential at r is -G (M(<r) / r + the sum of m / r' from r to `edge`), times `depth`. One
// sweep outwards moves each particle from the second term to the first.
void set_energies(std::span<ProfileParticle> by_radius, const Epoch &epoch, const Vector &bulk,
                  double edge, bool with_motion, double depth = kDepth) {
  const float softening = float(epoch.softening);
  double outside = 0, inside = 0;  // The sum of m / r, and of m.
  for (const ProfileParticle &particle : by_radius) {
    outside += particle.radius <= edge ? particle.mass / std::max(particle.radius, softening) : 0;
  }
  for (ProfileParticle &particle : by_radius) {
    const float inverse = 1 / std::max(particle.radius, softening);
    const float mass = particle.radius <= edge ? particle.mass : 0;
    outside -= mass * inverse;
    const double kinetic = with_motion ? kinetic_energy(particle, bulk, epoch) : 0;
    particle.energy = float(kinetic - depth * epoch.gravity * (inside * inverse + outside));
    inside += mass;
  }
}

}  // namespace

Vector mean_velocity(std::span<const ProfileParticle> by_radius) {
  Vector momentum{};
  double mass = 0;
  for (const ProfileParticle &particle : by_radius) {
    if (!particle.has_velocity) continue;
    mass += particle.mass;
    for (int axis = 0; axis < 3; ++axis)
      momentum[axis] += double(particle.mass) * particle.velocity[axis];
  }
  for (double &along : momentum) along = mass > 0 ? along / mass : 0;
  return momentum;
}

void unbind(std::vector<ProfileParticle> &by_radius, const Epoch &epoch, bool has_velocities) {
  for (int pass = 0; pass < kMostPasses; ++pass) {
    const auto halo = std::span(by_radius).first(count_within(by_radius, epoch.mean200));
    if (halo.empty()) return by_radius.clear();
    const double edge = kPotentialRadii * halo.back().radius;
    const Vector bulk = pass == 0 ? core_velocity(halo) : mean_velocity(halo);
    set_energies(by_radius, epoch, bulk, edge, has_velocities);
    if (!has_velocities) return;
    const auto is_unbound = [](const ProfileParticle &particle) { return particle.energy >= 0; };
    // The core's velocity is rough, so it only weeds out the fastest particles.
    if (pass == 0) {
      std::vector<ProfileParticle> slow;
      std::ranges::remove_copy_if(halo, std::back_inserter(slow), is_unbound);
      if (slow.empty()) return by_radius.clear();
      set_energies(by_radius, epoch, mean_velocity(slow), edge, true);
    }
    const bool settled = std::ranges::count_if(halo, is_unbound) <= kSettled * halo.size();
    std::erase_if(by_radius, is_unbound);
    if (settled) return;
  }
}

void keep_self_bound(std::vector<ProfileParticle> &by_radius, const Epoch &epoch, double depth) {
  // The fastest leave first, since they may have dragged the mean velocity off.
  constexpr size_t kMostRemovedOneIn = 4;
  // Stricter than kSettled, since no edge cuts off what a further pass would remove.
  constexpr double kSelfSettled = 0.02;
  std::vector<float> energies;
  for (int pass = 0; !by_radius.empty(); ++pass) {
    const auto inner = std::span(by_radius).first((by_radius.size() + 1) / 2);
    set_energies(by_radius, epoch, pass == 0 ? core_velocity(by_radius) : mean_velocity(inner),
                 HUGE_VAL, true, depth);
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
    std::erase_if(by_radius,
                  [&](const ProfileParticle &particle) { return !(particle.energy < limit); });
    if (settled) return;
  }
}

void set_potentials(std::span<ProfileParticle> by_radius, const Epoch &epoch) {
  set_energies(by_radius, epoch, {}, HUGE_VAL, false);
}

}  // namespace halofly
