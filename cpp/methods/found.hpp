// What a method hands back from a step.
#pragma once

#include <optional>

#include "catalogue/catalogue.hpp"
#include "methods/step.hpp"

namespace halofly {

struct Objects {
  HaloList list;  // Sorted across the ranks, and in the unshifted frame.
  bool is_measured = false;
};

struct Found {
  Objects haloes;
  std::optional<Objects> subhaloes;
  std::vector<Table> fields;            // On a mesh, or on the initial lattice.
  std::vector<Attribute> attributes;    // The method's own, for the file's header.
  std::string remark;                   // For the step's line in the log.
  std::optional<double> predicted_for;  // The haloes' scale factor, if it is not the step's.
};

// Collective. Takes the host code's shift off the haloes, sorts them, and settles any members.
Objects settled_haloes(const Step &step, HaloList list, bool is_measured);

}  // namespace halofly
