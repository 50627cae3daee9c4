#include "nn/vector_kernels.hpp"

#if defined(__x86_64__)
#include <immintrin.h>

#include <bit>
#include <cmath>

#define HALOFLY_AVX2 __attribute__((target("avx2,fma,popcnt")))

namespace halofly {
namespace {

constexpr int kLanes = 8;

// For each mask of eight lanes, the lanes that it has set, a byte each.
constexpr auto kSetLanes = [] {
  std::array<uint64_t, 256> lists{};
  for (int mask = 0; mask < 256; ++mask) {
    for (int lane = kLanes - 1; lane >= 0; --lane) {
      if (mask >> lane & 1) lists[mask] = lists[mask] << 8 | lane;
    }
  }
  return lists;
}();

// Each row gets an even number of inputs.
HALOFLY_AVX2 void pack(const SparseLayer &layer, int64_t first, int count, PackedRows &packed) {
  float *const values = packed.values.data();
  int32_t *const inputs = packed.inputs.data();
  size_t size = 0;
  for (int r = 0; r < count; ++r) {
    __m256i input = _mm256_setzero_si256();
    for (const LayerSource source : layer.sources) {
      for (int tap = 0; tap < source.taps; ++tap) {
        const float *read = source.read(first + r, tap);
        for (const float *const end = read + source.width; read < end; read += kLanes) {
          const __m256 value = _mm256_loadu_ps(read);
          const unsigned mask =
              _mm256_movemask_ps(_mm256_cmp_ps(value, _mm256_setzero_ps(), _CMP_NEQ_UQ));
          const __m256i lanes = _mm256_cvtepu8_epi32(_mm_loadu_si64(&kSetLanes[mask]));
          _mm256_storeu_ps(values + size, _mm256_permutevar8x32_ps(value, lanes));
          _mm256_storeu_si256(reinterpret_cast<__m256i *>(inputs + size),
                              _mm256_add_epi32(input, lanes));
          size += std::popcount(mask);
          input = _mm256_add_epi32(input, _mm256_set1_epi32(kLanes));
        }
      }
    }
    values[size] = 0;
    inputs[size] = 0;
    packed.starts[r + 1] = int(size += size % 2);
  }
}

// A panel of kVectors * kLanes outputs, whose sums stay in registers.
template <int kVectors>
HALOFLY_AVX2 void multiply_panel(const SparseLayer &layer, int panel, int64_t first, int count,
                                 const PackedRows &packed, float *outputs) {
  constexpr int kWidth = kVectors * kLanes;
  // A narrow panel keeps two sets of sums, or each addition would wait for the one before.
  constexpr int kSets = kVectors <= 6 ? 2 : 1;
  const float *const weights = layer.weights + panel * layer.inputs * kWidth;
  const float *const values = packed.values.data();
  const int32_t *const inputs = packed.inputs.data();
  const __m256 least = _mm256_set1_ps(layer.rectifies ? 0 : -HUGE_VALF);
  for (int r = 0; r < count; ++r) {
    const int64_t place = (first + r) * layer.outputs() + panel * kWidth;
    __m256 sums[2][kVectors];
#pragma GCC unroll 8
    for (int v = 0; v < kVectors; ++v) {
      sums[0][v] = _mm256_loadu_ps(layer.bias + panel * kWidth + v * kLanes);
      sums[1][v] = _mm256_setzero_ps();
      if (layer.residual) sums[0][v] += _mm256_loadu_ps(layer.residual + place + v * kLanes);
    }
    for (int64_t i = packed.starts[r], end = packed.starts[r + 1]; i < end; i += 2) {
#pragma GCC unroll 2
      for (int half = 0; half < 2; ++half) {
        const __m256 value = _mm256_broadcast_ss(values + i + half);
        const float *const of_input = weights + int64_t(inputs[i + half]) * kWidth;
#pragma GCC unroll 8
        for (int v = 0; v < kVectors; ++v) {
          __m256 &sum = sums[half % kSets][v];
          sum = _mm256_fmadd_ps(value, _mm256_loadu_ps(of_input + v * kLanes), sum);
        }
      }
    }
#pragma GCC unroll 8
    for (int v = 0; v < kVectors; ++v) {
      // In this order a NaN stays one, so that the check of the outputs sees it.
      const __m256 sum = kSets == 2 ? sums[0][v] + sums[1][v] : sums[0][v];
      _mm256_storeu_ps(outputs + place + v * kLanes, _mm256_max_ps(least, sum));
    }
  }
}

}  // namespace

void multiply_with_avx2(const SparseLayer &layer, int64_t rows, float *outputs) {
  constexpr std::array kByVectors = {multiply_panel<1>, multiply_panel<2>, multiply_panel<3>,
                                     multiply_panel<4>, multiply_panel<5>, multiply_panel<6>,
                                     multiply_panel<7>, multiply_panel<8>};
  multiply_in_batches(layer, rows, outputs, pack, kByVectors[layer.panel_width / kLanes - 1]);
}

}  // namespace halofly
#endif
