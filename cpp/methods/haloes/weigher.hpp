// Gives each proposal a mass, and the chance that it is a host halo, by one of a model's two heads.
// The second is for mesh gravity, and has learned what each halo would have been under full
// gravity.
#pragma once

#include "methods/haloes/proposals.hpp"
#include "nn/perceptron.hpp"

namespace halofly {

// Collective, and under mesh gravity it runs the round. For each level, what a head is told of the
// run and of the mesh, after a proposal's own features.
Lists<float> conditions_of(Round &round, const Step &step,
                           const std::vector<ProposedLevel> &levels);

struct ListingRules {
  double least_chance;
  double least_mass;  // In 1e10 Msun/h.
  double exclusion;   // Within this share of a halo's radius, a lighter one is dropped.
};

class Weigher {
 public:
  // Collective. A model of format 1 or 2 has no heads, and borrows the built-in one's.
  Weigher(Communicator &ranks, const Model &model, const ModelRequest &request);

  const ProposalRules &proposal_rules() const { return proposal_rules_; }
  // Particles weed out false candidates but cannot bring back a missed one, so a model eases its
  // rules for the haloes that they are to confirm.
  ListingRules listing_rules(const Step &step, const MeshLevel &finest,
                             bool will_be_confirmed) const;

  // Collective, and may run the round. For each level, those that pass the rules. Without the
  // network, a halo is its sphere of cells.
  Lists<Candidate> weigh(Round &round, const Step &step, const std::vector<ProposedLevel> &levels,
                         const ListingRules &rules, bool by_network) const;

 private:
  explicit Weigher(const Metadata &metadata);

  ProposalRules proposal_rules_;
  Perceptron head_, pm_head_;
  // On a coarse mesh even a true halo's chance is low, since its centre may be off by its radius.
  // So the least chance falls with this power of the resolution.
  double chance_slope_;
  double least_chance_, least_pm_chance_;
  ListingRules for_candidates_;  // Its mass is a share of the least halo's.
};

}  // namespace halofly
