// The method protohaloes (after Berger & Stein 2019): a network marks what will collapse in the
// linear field, a peak and shell search cuts that into patches, and perturbation theory moves them.
#pragma once

#include "methods/found.hpp"
#include "methods/model.hpp"
#include "spectral/fourier.hpp"

namespace halofly {

// The step's density contrast, grown linearly to the time that the settings name.
struct LinearField {
  Fourier fourier;
  Modes delta;
  Position corner;  // Of the first cell.
};

// All are collective.
LinearField linear_field_of(const Step &step);

// The network's input: the field, it smoothed on four scales, its shear on three, and the radius
// of spherical collapse.
std::vector<Field> protohalo_channels(const LinearField &field);

Found predict_haloes(const Step &step, const Model &model);

}  // namespace halofly
