// The methods galaxies and subhaloes (after Esposito et al. 2024): linked groups of stars or of all
// matter, a U-Net on each one's fine mesh, and members by phase-space density.
#pragma once

#include "measure/linked_groups.hpp"
#include "methods/found.hpp"
#include "methods/model.hpp"

namespace halofly {

class SubstructureFinder {
 public:
  // Collective. For the method that the settings name.
  SubstructureFinder(Communicator &ranks, const Settings &settings);

  const Model &model() const { return model_; }

  // Collective. Also gives each of the haloes its subhaloes.
  Objects find(const Step &step, std::vector<Halo> &haloes) const;

 private:
  struct Scales;
  HaloList search(const Step &step, const Scales &scales, GroupBatch batch) const;

  Model model_;
  bool of_stars_;
  bool by_mask_;  // The paper's recipe.
  double resolution_;
  float mass_floor_, least_heat_, vote_reach_;
};

}  // namespace halofly
