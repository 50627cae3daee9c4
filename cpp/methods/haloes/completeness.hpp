// The least halo that a model can be trusted to find from a mesh alone.
#pragma once

#include <array>
#include <vector>

#include "nn/model_file.hpp"

namespace halofly {

// Training measures them on held-out data, for a few meshes of each mass assignment.
class CompletenessLimits {
 public:
  explicit CompletenessLimits(const Metadata &metadata);

  // Whether the model was trained on this halofly_assignment.
  bool knows(int assignment) const;
  // `resolution` is in cells per particle spacing.
  double particles(double resolution, int assignment) const;

 private:
  std::vector<double> resolutions_;
  std::array<std::vector<double>, 4> limits_;  // By assignment, and empty if it is unknown.
};

}  // namespace halofly
