#include "nn/vector_kernels.hpp"

#if defined(__x86_64__)
#include <immintrin.h>

#include <bit>
#include <cmath>

#define HALOFLY_AVX512 __attribute__((target("avx512f,popcnt")))

namespace halofly {
namespace {

constexpr int kLanes = 16;
// Inputs take turns among this many sets of sums, or each addition would wait for the one before.
constexpr int kSets = 4;

// Each row gets a multiple of kSets inputs. They are stored as the places of their weights.
HALOFLY_AVX512 void pack(const SparseLayer &layer, int64_t first, int count, PackedRows &packed) {
  float *const values = packed.values.data();
  int32_t *const inputs = packed.inputs.data();
  const __m512i stride = _mm512_set1_epi32(kLanes * layer.panel_width);
  const __m512i first_places =
      _mm512_mullo_epi32(_mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15),
                         _mm512_set1_epi32(layer.panel_width));
  size_t size = 0;
  for (int r = 0; r < count; ++r) {
    __m512i places = first_places;
    for (const LayerSource source : layer.sources) {
      for (int tap = 0; tap < source.taps; ++tap) {
        const float *read = source.read(first + r, tap);
        for (const float *const end = read + source.width; read < end; read += kLanes) {
          const __m512 value = _mm512_loadu_ps(read);
          const __mmask16 mask = _mm512_cmp_ps_mask(value, _mm512_setzero_ps(), _CMP_NEQ_UQ);
          _mm512_storeu_ps(values + size, _mm512_mask_compress_ps(value, mask, value));
          _mm512_storeu_si512(inputs + size, _mm512_mask_compress_epi32(places, mask, places));
          size += std::popcount(unsigned(mask));
          places = _mm512_add_epi32(places, stride);
        }
      }
    }
    std::fill_n(values + size, kSets, 0.0f);
    std::fill_n(inputs + size, kSets, 0);
    packed.starts[r + 1] = int(size += -size % kSets);
  }
}

// A panel of kVectors * kLanes outputs, whose sums stay in registers.
template <int kVectors>
HALOFLY_AVX512 void multiply_panel(const SparseLayer &layer, int panel, int64_t first, int count,
                                   const PackedRows &packed, float *outputs) {
  constexpr int kWidth = kVectors * kLanes;
  const float *const weights = layer.weights + panel * layer.inputs * kWidth;
  const float *const values = packed.values.data();
  const int32_t *const places = packed.inputs.data();
  const __m512 least = _mm512_set1_ps(layer.rectifies ? 0 : -HUGE_VALF);
  for (int r = 0; r < count; ++r) {
    const int64_t place = (first + r) * layer.outputs() + panel * kWidth;
    __m512 sums[kSets][kVectors] = {};
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) {
      sums[0][v] = _mm512_loadu_ps(layer.bias + panel * kWidth + v * kLanes);
      if (layer.residual) sums[1][v] = _mm512_loadu_ps(layer.residual + place + v * kLanes);
    }
    for (int64_t i = packed.starts[r], end = packed.starts[r + 1]; i < end; i += kSets) {
#pragma GCC unroll 4
      for (int set = 0; set < kSets; ++set) {
        const __m512 value = _mm512_set1_ps(values[i + set]);
        const float *const of_input = weights + places[i + set];
#pragma GCC unroll 4
        for (int v = 0; v < kVectors; ++v) {
          sums[set][v] =
              _mm512_fmadd_ps(value, _mm512_loadu_ps(of_input + v * kLanes), sums[set][v]);
        }
      }
    }
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) {
      const __m512 sum = (sums[0][v] + sums[1][v]) + (sums[2][v] + sums[3][v]);
      // In this order a NaN stays one, so that the check of the outputs sees it. The plain
      // _mm512_max_ps sets off a false warning in GCC 12.
      _mm512_storeu_ps(outputs + place + v * kLanes, _mm512_maskz_max_ps(0xffff, least, sum));
    }
  }
}

}  // namespace

bool fits_avx512(const SparseLayer &layer) {
  return layer.panel_width % kLanes == 0 &&
         std::ranges::all_of(layer.sources, [](auto &one) { return one.width % kLanes == 0; });
}

void multiply_with_avx512(const SparseLayer &layer, int64_t rows, float *outputs) {
  constexpr std::array kByVectors = {multiply_panel<1>, multiply_panel<2>, multiply_panel<3>,
                                     multiply_panel<4>};
  multiply_in_batches(layer, rows, outputs, pack, kByVectors[layer.panel_width / kLanes - 1]);
}

}  // namespace halofly
#endif
