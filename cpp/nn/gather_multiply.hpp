// One whole layer of a sparse network: gather, multiply, add and rectify.
//
// Most of a layer's inputs are zero, since most neighbours are absent and ReLU silences most
// channels of the rest. So each row's other inputs are first packed into a list, and only their
// weights are read. The gathered matrix is never built, and a row's result depends on no other row.
#pragma once

#include <cstdint>
#include <span>

namespace halofly {

// Widths are multiples of the first, and a panel is no wider than the second.
inline constexpr int kChannelMultiple = 8, kWidestPanel = 64;

struct LayerSource {
  const float *features;
  int width;
  const int32_t *table;  // `taps` rows of features for each output row. If null, its own row.
  int taps;

  const float *read(int64_t row, int tap) const {
    return features + (table ? table[row * taps + tap] : row) * width;
  }
};

struct SparseLayer {
  std::span<const LayerSource> sources;
  // By panel of outputs, then by input, then by output. A panel's weights stay in the L1 cache.
  const float *weights;
  int panels, inputs, panel_width;
  const float *bias;
  const float *residual;  // Added to the outputs, if not null.
  bool rectifies;

  int outputs() const { return panels * panel_width; }
};

// Row 0 stands for the inactive sites, and is set to zero. Uses the widest vectors that the CPU
// has, up to `widest_bits`: 512 for AVX-512, 256 for AVX2, or less for portable code.
void gather_multiply(const SparseLayer &layer, int64_t rows, float *outputs, int widest_bits);

// For finite values of 0 or more. It is exact at 0, and otherwise good to about 1e-7.
void log_one_plus(const float *values, int64_t count, float *results);

}  // namespace halofly
