#include "profile/epoch.hpp"

#include "support/geometry.hpp"

namespace halofly {

Epoch::Epoch(const Universe &universe, double a, const std::vector<Overdensity> &further)
    : scale_factor(a),
      length_per_tick(universe.box_size / kTicksPerBox),
      shape(universe.shape),
      zoom(universe.zoom),
      particle_mass(universe.particle_mass()),
      mass_step(std::ldexp(1.0, std::ilogb(particle_mass) - 28)),
      softening(universe.softening_at(a)),
      centring_scale(universe.usual_softening()),
      gravity(kGravity / a),
      hubble_flow(universe.hubble_flow(a)),
      mean200(kHaloOverdensity * universe.mean_density()) {
  const double critical = kCriticalDensityToday * universe.rate_squared(a) * a * a * a;
  critical200 = 200 * critical;
  critical500 = 500 * critical;
  // Bryan & Norman (1998), for a flat universe and for one without dark energy.
  const double x = universe.mean_density() / critical - 1, flat = universe.omega_lambda != 0;
  virial = critical * (18 * std::numbers::pi * std::numbers::pi + (flat ? 82 : 60) * x -
                       (flat ? 39 : 32) * x * x);
  all_matter = {{"Mean200", mean200},
                {"Crit200", critical200},
                {"Crit500", critical500},
                {"TopHat200", virial}};
  for (const Overdensity &one : further) {
    all_matter.push_back(
        {one.name(), one.factor * (one.is_critical ? critical : universe.mean_density())});
  }
}

}  // namespace halofly
