// A head is trained on these very means, so a change here needs a new model format.
#include "methods/haloes/puffiness.hpp"

namespace halofly {
namespace {

// Each band is a Gaussian in the logarithm of the guessed mass, with this middle and width.
constexpr std::array<std::pair<float, float>, 2> kBands = {{{3.3f, 0.7f}, {4.8f, 1.0f}}};
// The sums are of whole steps, so that they are the same on any ranks.
constexpr double kSteps = 1 << 20;

}  // namespace

Puffiness measure_puffiness(Round &round, const ProposedLevel &finest) {
  constexpr size_t kWeight = kProfileFeatures.size();
  std::array<int64_t, std::tuple_size_v<Puffiness>> sums{};
  for (const Proposal &proposal : finest.proposals) {
    const float log_guess = std::log(proposal.guess);
    for (int64_t *of_band = sums.data(); const auto &[middle, width] : kBands) {
      const float off = (log_guess - middle) / width;
      const double weight = kSteps * std::min(proposal.heat, 1.0f) * std::exp(-off * off / 2);
      for (size_t f = 0; f < kWeight; ++f)
        of_band[f] += int64_t(weight * proposal.features[kProfileFeatures[f]]);
      of_band[kWeight] += int64_t(weight);
      of_band += kWeight + 1;
    }
  }
  round.reduce(sums, Reduce::kSum);
  round.run();
  Puffiness means;
  for (size_t first = 0; first < sums.size(); first += kWeight + 1) {
    const double total = double(sums[first + kWeight]) + kSteps;
    for (size_t f = first; f < first + kWeight; ++f) means[f] = float(double(sums[f]) / total);
    means[first + kWeight] = float(kSteps / total);
  }
  return means;
}

}  // namespace halofly
