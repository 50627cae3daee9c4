#include "methods/haloes/weigher.hpp"

#include "methods/haloes/puffiness.hpp"

namespace halofly {
namespace {

constexpr double kEvenChance = 0.5;
constexpr int kConditions = 6, kInputs = kProposalFeatures + kConditions;
constexpr int kPmInputs = kInputs + std::tuple_size_v<Puffiness>;
// A head's outputs, which are logarithms.
enum Output { kOdds, kMassOverGuess, kSpeedRatio, kConcentration, kOutputs };

Metadata with_heads(Communicator &ranks, const Model &model, ModelRequest request) {
  if (model.metadata().has("head")) return model.metadata();
  request.path.clear();
  return Model(ranks, request).metadata();
}

}  // namespace

Lists<float> conditions_of(Round &round, const Step &step,
                           const std::vector<ProposedLevel> &levels) {
  Puffiness puffiness;
  if (step.has_mesh_gravity()) puffiness = measure_puffiness(round, levels[0]);
  Lists<float> conditions;
  for (const auto &[level, proposals] : levels) {
    const std::array<float, kConditions> own = {
        float(std::log(level.resolution)),
        float(level.assignment),
        float(level.assignment == HALOFLY_NGP),
        float(std::log(step.scale_factor)),
        float(std::log(step.universe.spacing() * std::cbrt(level.mass_unit))),
        float(level.is_finest)};
    auto &all = conditions.emplace_back(own.begin(), own.end());
    if (step.has_mesh_gravity()) all.insert(all.end(), puffiness.begin(), puffiness.end());
  }
  return conditions;
}

Weigher::Weigher(Communicator &ranks, const Model &model, const ModelRequest &request)
    : Weigher(with_heads(ranks, model, request)) {}

Weigher::Weigher(const Metadata &metadata)
    : proposal_rules_{metadata.number("mask_floor"), metadata.number("vote_floor"),
                      metadata.number("vote_reach"), metadata.number("least_heat"),
                      metadata.number("least_peak")},
      head_(metadata, "head", kInputs, kOutputs),
      pm_head_(metadata, "pm_head", kPmInputs, kOutputs),
      chance_slope_(metadata.number("chance_slope")),
      least_chance_(metadata.number("least_chance")),
      least_pm_chance_(metadata.number("least_pm_chance")),
      for_candidates_{metadata.number("candidate_chance"), metadata.number("candidate_mass"),
                      metadata.number("candidate_exclusion")} {}

ListingRules Weigher::listing_rules(const Step &step, const MeshLevel &finest,
                                    bool will_be_confirmed) const {
  ListingRules rules = for_candidates_;
  const double eased = std::pow(std::min(finest.resolution / kUsualResolution, 1.0), chance_slope_);
  if (!will_be_confirmed)
    rules = {step.has_mesh_gravity() ? least_pm_chance_ : least_chance_ * eased, 1, 1};
  rules.least_mass *= step.least_mass();
  return rules;
}

Lists<Candidate> Weigher::weigh(Round &round, const Step &step,
                                const std::vector<ProposedLevel> &levels, const ListingRules &rules,
                                bool by_network) const {
  const Perceptron &head = step.has_mesh_gravity() ? pm_head_ : head_;
  const auto of_levels =
      by_network ? conditions_of(round, step, levels) : Lists<float>(levels.size());
  Lists<Candidate> weighed;
  double least_radius = 0;
  for (const auto &[level, proposals] : levels) {
    const std::vector<float> &conditions = of_levels[weighed.size()];
    std::vector<Candidate> &haloes = weighed.emplace_back(proposals.size());
    const auto weigh_one = [&, &level = level](const Proposal &proposal) {
      if (!by_network) {
        Candidate halo = level.candidate_at(proposal.place, proposal.sphere_mass, step.universe);
        halo.score = 1;
        return halo;
      }
      std::array<float, kOutputs> said;
      std::array<float, kPmInputs> inputs;
      std::ranges::copy(conditions, std::ranges::copy(proposal.features, inputs.begin()).out);
      head.run(std::span(inputs).first(kProposalFeatures + conditions.size()), said);
      Candidate halo = level.candidate_at(
          proposal.place, proposal.guess * std::exp(said[kMassOverGuess]), step.universe);
      halo.score = 1 / (1 + std::exp(-said[kOdds]));
      // No head has seen so much mass at one point, as strong cooling may put there.
      if (halo.score < kEvenChance && proposal.sphere_mass >= proposal_rules_.least_peak &&
          proposal.bare_centre) {
        halo = level.candidate_at(*proposal.bare_centre, proposal.sphere_mass, step.universe);
        halo.score = std::max(kEvenChance, rules.least_chance);
      }
      if (step.has_mesh_gravity())
        halo.estimated = {std::exp(said[kSpeedRatio]), std::exp(said[kConcentration])};
      return halo;
    };
    step.team.threads.for_ranges(haloes.size(), 256,
                                 [&, &all = proposals](size_t first, size_t end, int) {
                                   for (size_t p = first; p < end; ++p)
                                     haloes[p] = weigh_one(all[p]);
                                 });
    std::erase_if(haloes, [&](const Candidate &halo) {
      return !(halo.score >= rules.least_chance && halo.mass >= rules.least_mass &&
               halo.radius > least_radius);
    });
    least_radius =
        (step.has_estimates() ? kWidestPmHalo : kWidestHalo) * step.universe.box_size / level.size;
  }
  return weighed;
}

}  // namespace halofly
