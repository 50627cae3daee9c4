// The forward pass of Lagrangian Deep Learning. `cell` is the mesh's, in Mpc/h. All are collective.
#pragma once

#include "methods/painting/fit_file.hpp"
#include "spectral/clouds.hpp"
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

// With a Gaussian of this width in cells, as the lattice of cells diffuses. That keeps the sum, and
// a field that is nowhere negative stays so but for round-off.
void blur(const Fourier &fourier, double width, std::vector<double> &field);

// Multiplies `product` by the factor's field to this power, and by any heating.
void multiply_by(const Fourier &fourier, const Matter &matter, const Factor &factor, double power,
                 const std::optional<Heating> &heating, double cell, std::vector<double> &product);

}  // namespace halofly
