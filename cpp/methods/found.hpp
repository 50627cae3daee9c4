// What a method hands to the catalogue.
#pragma once

#include <optional>

#include "catalogue/catalogue.hpp"
#include "methods/haloes/audit.hpp"

namespace halofly {

struct Objects {
  HaloList list;  // Sorted across the ranks, and in the unshifted frame.
  bool is_measured = false;
  std::vector<int64_t> membership;  // By ParticleView::index, if measured.
};

struct Found {
  Objects haloes;
  std::optional<Objects> subhaloes;
  std::optional<Agreement> audit;
  std::optional<Table> sites;           // Fields on the initial lattice.
  std::optional<double> predicted_for;  // The haloes' scale factor, if it is not the step's.
};

// Collective. Takes the host's shift off the haloes, sorts them, and settles any members.
Objects settled_haloes(const Step &step, HaloList list, bool is_measured);

}  // namespace halofly
