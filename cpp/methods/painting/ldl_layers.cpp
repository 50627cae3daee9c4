#include "methods/painting/ldl_layers.hpp"

#include <optional>

namespace halofly {
namespace {

constexpr float kEpsilon = 1e-8f;  // As in the fit; keeps a negative power of an empty cell finite.

// (density + epsilon)^exponent. On a fine mesh most cells are empty.
class Power {
 public:
  explicit Power(double exponent)
      : exponent_(float(exponent)), of_empty_(std::pow(kEpsilon, exponent_)) {}
  float operator()(float density) const {
    return density == 0 ? of_empty_ : std::pow(density + kEpsilon, exponent_);
  }

 private:
  float exponent_, of_empty_;
};

}  // namespace

// One layer of Dai & Seljak (2021): a power of the density is filtered in a band of wavenumbers,
// and the particles move along the gradient of the result.
Matter displaced(const Fourier &fourier, const Matter &matter, const Displacement &layer,
                 double cell) {
  const Slabs &slabs = fourier.slabs();
  Field field(slabs.cells());
  const Power power(layer.gamma);
  slabs.for_cells(fourier.team().threads, [&](int64_t c) { field[c] = power(matter.density[c]); });
  const RadialKernel filter(slabs.side(), [&](double per_cell) {
    const double k = per_cell / cell, high = layer.k_high / k, low = k / layer.k_low;
    return layer.alpha / (cell * cell) * std::exp(-high * high - low * low) *
           std::pow(k, layer.slope);
  });
  field = fourier.filtered(fourier.forward(field), filter);
  if (!std::ranges::all_of(field, [](float value) { return std::fabs(value) < 1e9f; })) {
    throw Error(HALOFLY_ERROR_MODEL, "a layer of the fit moves the particles without bound; ",
                "check the units, or fit it again at this resolution");
  }
  return Matter(matter.clouds.moved(field));
}

void blur(const Fourier &fourier, double width, std::vector<double> &field) {
  const Field blurred =
      fourier.filtered(fourier.forward(Field(field.begin(), field.end())), [&](const Wave &wave) {
        const auto [x, y, z] = wave.k;
        return float(std::exp(width * width * (std::cos(x) + std::cos(y) + std::cos(z) - 3)));
      });
  std::ranges::copy(blurred, field.begin());
}

void multiply_by(const Fourier &fourier, const Matter &matter, const Factor &factor, double power,
                 const std::optional<Heating> &heating, double cell, std::vector<double> &product) {
  std::optional<Matter> moved;
  for (const Displacement &layer : factor.layers) {
    moved.emplace(displaced(fourier, moved ? *moved : matter, layer, cell));
  }
  const Clouds &clouds = (moved ? *moved : matter).clouds;
  const Field &density = (moved ? *moved : matter).density;
  const Power to_mu(factor.mu);
  fourier.slabs().for_cells(fourier.team().threads, [&](int64_t c) {
    const double value = std::max(0.0, factor.b1 * to_mu(density[c]) + factor.b0);
    product[c] *= power == 1 ? value : std::pow(value, power);
  });
  if (!heating) return;
  const Field heat = clouds.has_heat() ? clouds.mean_heat() : Field();
  const Power to_guess(heating->guess_power);
  fourier.slabs().for_cells(fourier.team().threads, [&](int64_t c) {
    const double own = clouds.has_heat() ? heat[c] : heating->guess_factor * to_guess(density[c]);
    product[c] *= std::pow(heating->offset + heating->slope * own, heating->power);
  });
}

}  // namespace halofly
