#include "methods/protohaloes/motion.hpp"

#include "methods/protohaloes/linear_field.hpp"
#include "spatial/sphere_index.hpp"
#include "spectral/clouds.hpp"

namespace halofly {
namespace {

// The second order overshoots where shells have crossed, so its source is smoothed.
constexpr double kSecondOrderSmoothing = 1;
// As shares of the last growth factor.
constexpr double kGrowths[PatchMotion::kTimes] = {0.4, 0.7, 1};
// In the patch's radii: the spheres in which the first order is compared with its own, and those in
// which a pull is read.
constexpr double kCompared[2] = {0.6, 1.7}, kPulled[2] = {0.5, 1.1};
// A smaller sphere might hold no cell.
constexpr double kLeastRadius = 1.2;

using Fields = std::array<Field, 3>;

Fields displacements(const Fourier &fourier, const Modes &source) {
  return {displacement_by(fourier, source, 0), displacement_by(fourier, source, 1),
          displacement_by(fourier, source, 2)};
}

std::vector<Sphere> scaled(std::vector<Sphere> spheres, double factor, const Slabs &slabs) {
  for (Sphere &sphere : spheres)
    sphere.radius =
        std::min(std::max(factor * sphere.radius, kLeastRadius), kWidestRadius * slabs.side());
  return spheres;
}

std::vector<Vector> mean_vectors(const Fourier &fourier, const std::vector<Sphere> &spheres,
                                 const Fields &fields) {
  std::vector<Vector> vectors(spheres.size());
  for (int axis = 0; axis < 3; ++axis) {
    const auto means = means_in(fourier.team(), fourier.slabs(), spheres, fields[axis]);
    for (size_t s = 0; s < means.size(); ++s) vectors[s][axis] = means[s];
  }
  return vectors;
}

Vector sum(double a, const Vector &first, double b, const Vector &second) {
  return {a * first[0] + b * second[0], a * first[1] + b * second[1], a * first[2] + b * second[2]};
}

// Of the sites, when each has moved by these multiples of the two orders.
Field moved_density(const Fourier &fourier, double a, const Fields &first, double b,
                    const Fields &second) {
  const Slabs &slabs = fourier.slabs();
  const int64_t side = slabs.side();
  std::vector<Position> positions(slabs.cells());
  slabs.for_cells(fourier.team().threads, [&](int64_t c) {
    const int64_t site[3] = {slabs.first() + c / side / side, c / side % side, c % side};
    for (int axis = 0; axis < 3; ++axis)
      positions[c][axis] = to_ticks((site[axis] + a * first[axis][c] + b * second[axis][c]) / side);
  });
  return Clouds(fourier.team(), slabs, std::move(positions)).density();
}

}  // namespace

void PatchMotion::correct(const Perceptron &head) {
  float weights[kOutputs];
  head.run(inputs, weights);
  for (int h = 0; h < kHints; ++h) {
    displacement = sum(1, displacement, weights[h], hints[h]);
    rate = sum(1, rate, weights[kHints + h], hints[h]);
  }
}

std::vector<PatchMotion> motions_of(const Step &step, const LinearField &field,
                                    const std::vector<Sphere> &patches, bool with_hints) {
  const auto &[fourier, delta, corner] = field;
  const double time = step.settings.predict_at, omega = step.universe.matter_share(time);
  const double amplitude = 3.0 / 7 * std::pow(omega, -1.0 / 143);
  const double rates[2] = {step.universe.growth_rate(time), 2 * std::pow(omega, 6.0 / 11)};
  const Fields second =
      displacements(fourier, second_order_source(fourier, delta, kSecondOrderSmoothing));
  const Fields first = displacements(fourier, delta);
  const auto firsts = mean_vectors(fourier, patches, first),
             seconds = mean_vectors(fourier, patches, second);
  std::vector<PatchMotion> motions(patches.size());
  for (size_t p = 0; p < patches.size(); ++p) {
    motions[p].displacement = sum(1, firsts[p], amplitude, seconds[p]);
    motions[p].rate = sum(rates[0], firsts[p], rates[1] * amplitude, seconds[p]);
    motions[p].hints[0] = seconds[p];
  }
  if (!with_hints) return motions;

  int hint = 1, input = 0;
  for (const double radii : kCompared) {
    const auto means = mean_vectors(fourier, scaled(patches, radii, fourier.slabs()), first);
    for (size_t p = 0; p < patches.size(); ++p)
      motions[p].hints[hint] = sum(1, means[p], -1, firsts[p]);
    ++hint;
  }
  for (const double growth : kGrowths) {
    const double of_second = amplitude * growth * growth;
    const Field density = moved_density(fourier, growth, first, of_second, second);
    const Fields pull = displacements(fourier, fourier.forward(density));
    std::vector<Sphere> moved = patches;
    for (size_t p = 0; p < moved.size(); ++p)
      moved[p].centre = sum(1, moved[p].centre, 1, sum(growth, firsts[p], of_second, seconds[p]));
    for (const double radii : kPulled) {
      const auto spheres = scaled(moved, radii, fourier.slabs());
      const auto pulls = mean_vectors(fourier, spheres, pull);
      const auto densities = means_in(fourier.team(), fourier.slabs(), spheres, density);
      for (size_t p = 0; p < patches.size(); ++p) {
        // Less the pull that perturbation theory has counted already.
        motions[p].hints[hint] =
            sum(1, pulls[p], -1, sum(growth, firsts[p], 7.0 / 3 * of_second, seconds[p]));
        motions[p].inputs[input] = float(std::log1p(densities[p]));
      }
      ++hint, ++input;
    }
  }
  const double variance =
      fourier.sum([&](int64_t mode, const Wave &) { return norm(delta[mode]); });
  for (size_t p = 0; p < patches.size(); ++p) {
    float *next = &motions[p].inputs[input];
    for (const double value : {std::log(patches[p].radius), std::sqrt(variance), omega})
      *next++ = float(value);
    for (const Vector &one : motions[p].hints)
      *next++ = float(std::log(0.05 + std::sqrt(squared(one)) / patches[p].radius));
  }
  return motions;
}

}  // namespace halofly
