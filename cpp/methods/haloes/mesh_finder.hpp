// Haloes of every size from the density alone, whatever mesh the host code has, in three steps.
//
// 1. Propose: the network and the density peaks vote for centres, on each mesh of a pyramid.
// 2. Weigh: a head gives each proposal a mass and a chance, from its radial profile.
// 3. Exclude: a halo whose centre lies in a heavier one is dropped.
#pragma once

#include "methods/haloes/completeness.hpp"
#include "methods/haloes/weigher.hpp"

namespace halofly {

// The finest level of the pyramid.
struct StepDensity {
  MeshLevel level;
  TiledDensity tiles;
};

// Whether the host code's mesh is searched, and not one that we deposit.
bool searches_host_mesh(const Step &step);
// The cells a side of the mesh that is searched.
int64_t searched_mesh_size(const Step &step);

class MeshFinder {
 public:
  // Collective.
  MeshFinder(Communicator &ranks, const ModelRequest &request);

  const MeshNetwork &network() const { return network_; }
  const Weigher &weigher() const { return weigher_; }

  // Collective.
  StepDensity tile(const Step &step) const;
  // Collective. It may leave something in `round` for the caller to run.
  std::vector<ProposedLevel> propose(Round &round, const Step &step, StepDensity density,
                                     bool by_network) const;
  // Collective. The haloes, in no order and in the host code's shifted frame. They are measured if
  // the step has particles for that.
  HaloList find_and_measure(const Step &step, StepDensity density, bool by_network) const;

  // The least mass from which the step's catalogue can be trusted, in 1e10 Msun/h.
  double complete_mass(const Step &step) const;
  void warn_outside_training(const Step &step) const;

 private:
  MeshNetwork network_;
  Weigher weigher_;
  CompletenessLimits limits_;
};

}  // namespace halofly
