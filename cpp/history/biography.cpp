#include "history/biography.hpp"

#include "properties/table.hpp"

namespace halofly {
namespace {

template <class Ring>
auto &in_ring(Ring &ring, double place) {
  return ring[wrap(int64_t(place), int64_t(ring.size()))];
}

double level_of(double mass) { return Growth::kLevelsPerDoubling * std::log2(mass); }
double node_of(double scale_factor) { return std::log(scale_factor) / Growth::kNodeSpacing; }

}  // namespace

Growth Growth::resumed(const Biography &life, double scale_factor, double last_mass) {
  Growth growth;
  growth.time = scale_factor;
  growth.mass = float(last_mass);
  growth.log_halo_mass = float(std::log(last_mass));
  growth.log_halo_masses.fill(growth.log_halo_mass);
  const double half = std::floor(level_of(life.peak_mass)) - kLevelsPerDoubling;
  for (int level = 0; level <= kLevelsPerDoubling; ++level) {
    in_ring(growth.level_times, half + level) = float(
        std::lerp(life.formation_time, life.peak_mass_time, double(level) / kLevelsPerDoubling));
  }
  return growth;
}

// A newborn has reached all levels at once. Otherwise the level rises evenly between two steps.
void Growth::record_levels(double scale_factor, double new_mass, Biography &life) {
  const double level = level_of(new_mass), top = std::floor(level);
  const double reached = time > 0 ? std::floor(level_of(life.peak_mass)) : -HUGE_VAL;
  for (double passed = std::max(reached + 1, top - kLevelsPerDoubling); passed <= top; ++passed) {
    const double share = time > 0 ? (passed - level_of(mass)) / (level - level_of(mass)) : 1;
    in_ring(level_times, passed) =
        float(std::lerp(time, scale_factor, std::fmin(std::fmax(share, 0), 1)));
  }
  const double half = top - kLevelsPerDoubling;
  const double formed = std::lerp(double(in_ring(level_times, half)),
                                  double(in_ring(level_times, half + 1)), level - top);
  life.formation_time = std::clamp(formed, life.birth_time, scale_factor);
}

void Growth::record_nodes(double scale_factor, double new_log_mass) {
  const double node = node_of(scale_factor), last = time > 0 ? node_of(time) : -HUGE_VAL;
  for (double passed = std::max(std::floor(last), std::floor(node) - kNodes) + 1; passed <= node;
       ++passed) {
    const double share = time > 0 ? (passed - last) / (node - last) : 1;
    in_ring(log_halo_masses, passed) = float(std::lerp(double(log_halo_mass), new_log_mass, share));
  }
}

void Growth::record(double scale_factor, const Halo &subhalo, double halo_mass, Biography &life) {
  if (life.birth_time == kNever) life.birth_time = scale_factor;
  if (!(subhalo.mass > 0)) return;
  if (subhalo.mass > life.peak_mass) {
    record_levels(scale_factor, subhalo.mass, life);
    life.peak_mass = subhalo.mass;
    life.peak_mass_time = scale_factor;
  }
  static const Property &of_vmax = *property_named("Vmax");
  const double speed = *values_of(of_vmax, subhalo);
  if (speed > life.peak_vmax) {
    life.peak_vmax = speed;
    life.peak_vmax_time = scale_factor;
  }
  record_nodes(scale_factor, std::log(halo_mass));
  time = scale_factor;
  mass = float(subhalo.mass);
  vmax = float(speed);
  log_halo_mass = float(std::log(halo_mass));
}

double Growth::accretion_rate(double earlier, const Biography &life) const {
  if (!(time > life.birth_time)) return 0;
  const double now = node_of(time), born = node_of(life.birth_time);
  const double then = std::max({node_of(earlier), born, std::floor(now) - kNodes + 1});
  if (!(then < now)) return 0;
  // The mass is known at the nodes, at birth, for which the nodes before it stand, and now.
  const double below = std::floor(then), from = std::max(below, born),
               to = std::min(below + 1, now);
  const double next = to < now ? in_ring(log_halo_masses, to) : log_halo_mass;
  const double log_mass =
      std::lerp(double(in_ring(log_halo_masses, below)), next, (then - from) / (to - from));
  return (log_halo_mass - log_mass) / ((now - then) * kNodeSpacing);
}

double dynamical_time_before(const Universe &universe, double scale_factor) {
  // Times are in units of 1 / H0, in which V / R is the root of 100 Omega_m / a^3.
  double left =
      2 / std::sqrt(kHaloOverdensity / 2 * universe.omega_matter / std::pow(scale_factor, 3));
  constexpr double kStep = 0.01;  // In ln a.
  double back = 0;
  for (; back < Growth::kNodes * Growth::kNodeSpacing; back += kStep) {
    const double middle = scale_factor * std::exp(-back - kStep / 2);
    const double taken = kStep / std::sqrt(universe.expansion_squared(middle));
    if (taken >= left) return scale_factor * std::exp(-back - kStep * left / taken);
    left -= taken;
  }
  return scale_factor * std::exp(-back);
}

}  // namespace halofly
