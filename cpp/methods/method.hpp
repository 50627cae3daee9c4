// The method that the settings name, with its models.
#pragma once

#include "methods/haloes/haloes.hpp"
#include "methods/substructure/substructure.hpp"

namespace halofly {

class Method {
 public:
  // Collective.
  Method(Communicator &ranks, const Settings &settings);

  // Collective.
  Found find(const Step &step) const;

  const Model &model() const {
    return on_lattice_ ? *on_lattice_ : substructure_ ? substructure_->model() : haloes_->model();
  }

 private:
  Found find_substructure(const Step &step) const;

  std::optional<MeshFinder> haloes_;
  std::optional<SubstructureFinder> substructure_;
  std::optional<Model> on_lattice_;
};

}  // namespace halofly
