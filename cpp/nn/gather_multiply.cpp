#include "nn/gather_multiply.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

#include "nn/vector_kernels.hpp"
#include "support/numbers.hpp"

namespace halofly {
namespace {

void multiply_portably(const SparseLayer &layer, int64_t row, float *outputs) {
  const int width = layer.panel_width;
  for (int j = 0; j < layer.outputs(); ++j) {
    outputs[j] = layer.bias[j] + (layer.residual ? layer.residual[row * layer.outputs() + j] : 0);
  }
  int input = 0;
  for (const LayerSource &source : layer.sources) {
    for (int tap = 0; tap < source.taps; ++tap) {
      const float *read = source.read(row, tap);
      for (int channel = 0; channel < source.width; ++channel, ++input) {
        const float value = read[channel];
        for (int panel = 0; value != 0 && panel < layer.panels; ++panel) {
          const float *weights = layer.weights + (panel * layer.inputs + input) * width;
#pragma omp simd
          for (int j = 0; j < width; ++j) outputs[panel * width + j] += value * weights[j];
        }
      }
    }
  }
  for (int j = 0; layer.rectifies && j < layer.outputs(); ++j)
    outputs[j] = std::max(outputs[j], 0.f);
}

}  // namespace

void gather_multiply(const SparseLayer &layer, int64_t rows, float *outputs,
                     [[maybe_unused]] int widest_bits) {
  if (rows > 0) std::fill_n(outputs, layer.outputs(), 0.0f);
#if defined(__x86_64__)
  if (widest_bits >= 512 && __builtin_cpu_supports("avx512f") && fits_avx512(layer)) {
    return multiply_with_avx512(layer, rows, outputs);
  }
  if (widest_bits >= 256 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return multiply_with_avx2(layer, rows, outputs);
  }
#endif
  for (int64_t row = 1; row < rows; ++row) {
    multiply_portably(layer, row, outputs + row * layer.outputs());
  }
}

// With 1 + x = 2^e m and m near 1, the logarithm is e ln 2 + 2 atanh((m - 1) / (m + 1)).
HALOFLY_VECTORISED void log_one_plus(const float *values, int64_t count, float *results) {
  constexpr int32_t kRootOfHalf = 0x3f3504f3, kMantissaBits = 23;
#pragma omp simd
  for (int64_t i = 0; i < count; ++i) {
    const int32_t bits = __builtin_bit_cast(int32_t, values[i] + 1);
    const int32_t exponent = (bits - kRootOfHalf) >> kMantissaBits;
    const float mantissa = __builtin_bit_cast(float, bits - (exponent << kMantissaBits));
    const float s = (mantissa - 1) / (mantissa + 1), t = s * s;
    results[i] = float(exponent) * std::numbers::ln2_v<float> +
                 s * (2 + t * (2 / 3.f + t * (2 / 5.f + t * (2 / 7.f))));
  }
}

}  // namespace halofly
