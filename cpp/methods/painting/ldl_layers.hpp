// The forward pass of Lagrangian Deep Learning. `cell` is the mesh's, in Mpc/h. All are collective.
#pragma once

#include "methods/painting/clouds.hpp"
#include "methods/painting/fit_file.hpp"
#include "spectral/fourier.hpp"

namespace halofly {

// Particles with their density, which the next layer starts from.
struct Matter {
  explicit Matter(Clouds moved) : clouds(std::move(moved)), density(clouds.density()) {}
  Clouds clouds;
  Field density;
};

Matter displaced(const Fourier &fourier, const Matter &matter, const Displacement &layer,
                 double cell);

// Multiplies `product` by the factor's field to this power.
void multiply_by(const Fourier &fourier, const Matter &matter, const Factor &factor, double power,
                 double cell, std::vector<double> &product);

}  // namespace halofly
