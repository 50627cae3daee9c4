#include "methods/found.hpp"

#include "measure/membership.hpp"
#include "methods/velocity_check.hpp"

namespace halofly {

Objects settled_haloes(const Step &step, HaloList list, bool is_measured) {
  if (!is_measured && !step.settings.overdensities.empty()) {
    step.log.warn("overdensities",
                  "Overdensities is set, but only particles can give those masses");
  }
  step.unshift(list.haloes);
  for (Halo &halo : list.haloes) {
    // A mesh knows no types, but readers need the column.
    if (!is_measured) halo.length_by_type[kDarkMatter] = halo.length;
  }
  Objects found{sort_haloes(step.team.ranks, std::move(list), is_measured), is_measured, {}};
  if (is_measured) {
    check_velocities(step, found.list.speeds);
    found.membership = settle_membership(step.team, found.list, step.particles->size());
    step.timings.lap("members");
  }
  return found;
}

}  // namespace halofly
