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
  step.unshift(list.giants);
  if (!is_measured) {
    // A mesh knows no types, but readers need the column.
    for (Halo &halo : list.haloes) halo.length_by_type[kDarkMatter] = halo.length;
    return {sort_haloes(step.team.ranks, std::move(list))};
  }
  Objects found{sort_and_settle(step.team, std::move(list), *step.particles, step.epoch(),
                                step.settings.member_ids),
                true};
  check_velocities(step, found.list.speeds);
  step.timings.lap("members");
  return found;
}

}  // namespace halofly
