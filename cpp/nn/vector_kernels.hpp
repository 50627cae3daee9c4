// What the versions of gather_multiply for each x86 instruction set have in common.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "nn/gather_multiply.hpp"

namespace halofly {

// Enough rows to pay for bringing a panel into the cache, and few enough to leave it there.
inline constexpr int kBatch = 32;

// The inputs of a batch of rows that are not zero.
struct PackedRows {
  std::vector<float> values;
  std::vector<int32_t> inputs;
  std::array<int, kBatch + 1> starts{};
};

template <class Pack, class MultiplyPanel>
void multiply_in_batches(const SparseLayer &layer, int64_t rows, float *outputs, Pack pack,
                         MultiplyPanel multiply_panel) {
  constexpr int kOvershoot = 16;  // Packing stores whole vectors.
  const size_t room = kBatch * layer.inputs + kOvershoot;
  PackedRows packed{std::vector<float>(room), std::vector<int32_t>(room)};
  for (int64_t first = 1; first < rows; first += kBatch) {
    const int count = int(std::min<int64_t>(kBatch, rows - first));
    pack(layer, first, count, packed);
    for (int panel = 0; panel < layer.panels; ++panel) {
      multiply_panel(layer, panel, first, count, packed, outputs);
    }
  }
}

void multiply_with_avx2(const SparseLayer &layer, int64_t rows, float *outputs);

// Whether all of the layer's widths are whole numbers of its vectors.
bool fits_avx512(const SparseLayer &layer);
void multiply_with_avx512(const SparseLayer &layer, int64_t rows, float *outputs);

}  // namespace halofly
