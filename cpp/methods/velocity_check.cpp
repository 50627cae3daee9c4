#include "methods/velocity_check.hpp"

#include "input/unit_slips.hpp"

namespace halofly {
namespace {

// The median ratio of real boxes is within 5% of the first plus the second times Omega_m(a), since
// haloes that still grow are hotter.
constexpr double kRelaxedRatio = 1.0, kGrowthRatio = 0.18;
// In the logarithm: the allowance for any number of haloes, and the further one for a single halo.
constexpr double kTolerance = 0.14, kToleranceOfOne = 0.5;
// Baryons that have cooled deepen the potential.
constexpr double kRatioWithGas = 0.95;
// A mesh's gravity is weaker than Newton's within a halo, and speeds may be lower by this much
// more. It shows in the share of puffy haloes, which is under the first in TreePM runs.
constexpr double kSoftTolerance = 1.2, kPuffyShares[2] = {0.3, 0.8};
// Fewer haloes whose particles are all at rest are a test's, and no run's.
constexpr int64_t kLeastColdHaloes = 20;

}  // namespace

void check_velocities(const Step &step, const SpeedRatios &ratios) {
  const int64_t count = ratios.total();
  if (count == 0) return;
  const double a = step.scale_factor;
  const double expected = (kRelaxedRatio + kGrowthRatio * step.universe.matter_share(a)) *
                          (step.particles->summary(kGas).count > 0 ? kRatioWithGas : 1);
  const double excess = std::log(ratios.median() / expected);
  const double tolerance = kTolerance + kToleranceOfOne / std::sqrt(double(count));
  const double puffiness =
      (double(ratios.puffy) / count - kPuffyShares[0]) / (kPuffyShares[1] - kPuffyShares[0]);
  const double softness = step.has_mesh_gravity() ? 1 : std::clamp(puffiness, 0.0, 1.0);
  if (excess < tolerance && -excess < tolerance + softness * kSoftTolerance) return;
  if (ratios.are_at_rest()) {
    if (count < kLeastColdHaloes) return;
    return step.log.doubt("velocities", "the particles in haloes are at rest; check the ",
                          "velocities and velocity_scale, or pass no velocities");
  }
  const double factor = std::exp(-excess);
  step.log.doubt("velocities", "the speeds in ", count, " haloes are ", rounded(1 / factor, 2),
                 " times those that their gravity implies; they would fit if multiplied by ",
                 rounded(factor, 2), likely_slip(factor, tolerance / 2, step.universe, a),
                 "; set velocity_scale so that they are peculiar velocities, which for Gadget's ",
                 "snapshots takes sqrt(a)");
}

}  // namespace halofly
