// What the network is shown of the initial conditions.
#pragma once

#include "methods/step.hpp"
#include "spectral/fourier.hpp"

namespace halofly {

// The step's density contrast, grown linearly to the time that the settings name.
struct LinearField {
  Fourier fourier;
  Modes delta;
  Position corner;  // Of the first cell.
};

// Both are collective.
LinearField linear_field_of(const Step &step);

// The network's input: the field, it smoothed on four scales, its shear on three, and the radius
// of spherical collapse.
std::vector<Field> protohalo_channels(const LinearField &field);

}  // namespace halofly
