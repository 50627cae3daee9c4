#include "run/input_checks.hpp"

#include "input/unit_slips.hpp"

namespace halofly {
namespace {

// Positions that are not wrapped may lie this far outside the box, in Mpc/h.
constexpr double kFarthestDrift = 30;
constexpr double kSpanSlack = 0.02;
// Round-off, and neutrinos that are weighted, leave less of a mesh's mass in negative cells.
constexpr double kMostNegative = 0.005;

}  // namespace

// A wrong unit scales every axis alike, about a corner or the middle of the box.
void check_positions(const Step &step) {
  const Universe &universe = step.universe;
  const ParticleView &particles = *step.particles;
  double heaviest = 0;
  for (int type = 0; type < kParticleTypes; ++type) {
    heaviest = std::max(heaviest, particles.summary(type).heaviest);
  }
  // The gap that a lattice of the heaviest particles leaves at the faces, with a margin.
  const double gap = kSpanSlack + 1.5 * std::cbrt(heaviest / universe.box_mass());
  bool too_wide = true, too_narrow = particles.total_mass() > 0.9 * universe.box_mass();
  double widest = 0;
  for (int axis = 0; axis < 3; ++axis) {
    const auto [least, most] = particles.range(axis);
    const double span = most - least;
    const bool is_from_corner = least >= 0 && least < gap * span;
    const bool is_about_middle = std::fabs(least + most) < gap * span;
    too_wide &=
        span > 1 + kSpanSlack + (is_from_corner ? 0 : 2 * kFarthestDrift / universe.box_size);
    too_narrow &= span < 1 - gap && (is_from_corner || is_about_middle);
    widest = std::max(widest, span);
  }
  if (!too_wide && !too_narrow) return;
  step.log.doubt("positions", "the positions span ", rounded(widest), " times the box; they would ",
                 "fit if multiplied by ", rounded(1 / widest),
                 likely_slip(1 / widest, 2 * kSpanSlack, universe, step.scale_factor),
                 "; give them comoving and in the unit of box_size, or set position_scale");
}

void check_mesh(const HostInput &input, Step &step) {
  // A zoom's mesh is not searched if there are particles, and one that is no density is refused.
  if (!step.mesh || (step.particles && step.universe.zoom) || !step.mesh->is_density()) return;
  std::string complaint;
  if (const double share = step.mesh->negative_share(); share > kMostNegative) {
    complaint = text("the mesh's negative cells hold ", rounded(100 * share), "% of its mass, so ",
                     "it is no plain deposit; pass it before it is deconvolved or filtered");
  } else if (input.probe() && step.particles) {
    complaint = input.probe()->complaint(step.team.ranks, step.particles->total_mass());
  }
  if (complaint.empty()) return;
  if (step.particles_can_replace_mesh()) {
    step.mesh = nullptr;
    complaint += "; until then halofly deposits the particles itself";
  }
  step.log.doubt("mesh", complaint);
}

}  // namespace halofly
