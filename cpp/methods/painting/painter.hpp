// Paints stars and gas on to dark matter, by Lagrangian Deep Learning (Dai & Seljak 2021).
#pragma once

#include "catalogue/catalogue.hpp"
#include "methods/painting/fit_file.hpp"
#include "methods/step.hpp"

namespace halofly {

class Painter {
 public:
  // Collective. Loads the fits that the settings name.
  Painter(Communicator &ranks, const Settings &settings);

  // Collective. The fields, and then their projections.
  Catalogue paint(const Step &step) const;

 private:
  // For each field, its fits at one or more redshifts.
  std::vector<std::vector<Fit>> fields_;
  std::vector<Fit> correction_;
};

}  // namespace halofly
