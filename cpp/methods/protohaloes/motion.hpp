// Where each patch goes, and how fast. Lengths are in cells.
//
// Perturbation theory gives a first answer, to second order (Bouchet et al. 1995). It misses the
// pull of what has collapsed nearby. So all sites are moved by it to a few times, and the gravity
// of that matter is read where the patch then is. A small network weighs those pulls, and how the
// displacement varies about the patch. It sees only lengths and densities, so its answer turns with
// the box.
#pragma once

#include "methods/protohaloes/channels.hpp"
#include "methods/protohaloes/shells.hpp"
#include "nn/perceptron.hpp"

namespace halofly {

struct PatchMotion {
  static constexpr int kTimes = 3, kHints = 3 + 2 * kTimes, kInputs = 3 + 2 * kTimes + kHints;
  // The network gives each hint a weight in the displacement, and then one in its rate.
  static constexpr int kOutputs = 2 * kHints;

  Vector displacement{}, rate{};  // The rate is per logarithm of the scale factor.
  std::array<Vector, kHints> hints{};
  std::array<float, kInputs> inputs{};

  void correct(const Perceptron &head);
};

// Collective. By perturbation theory, and with the hints and inputs if asked.
std::vector<PatchMotion> motions_of(const Step &step, const LinearField &field,
                                    const std::vector<Sphere> &patches, bool with_hints);

}  // namespace halofly
