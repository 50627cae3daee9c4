#include "nn/plane_transforms.hpp"

#include <ATen/ops/_fft_c2c.h>
#include <ATen/ops/_fft_c2r.h>
#include <ATen/ops/_fft_r2c.h>
#include <ATen/ops/from_blob.h>
#include <c10/core/InferenceMode.h>

#include "nn/torch_scope.hpp"

namespace halofly {
namespace {

constexpr int64_t kUnnormalised = 0;

at::Tensor view(const float *cells, int64_t side) {
  return at::from_blob(const_cast<float *>(cells), {side, side}, at::kFloat);
}

at::Tensor view(const Mode *modes, int64_t side) {
  return at::from_blob(const_cast<Mode *>(modes), {side, side / 2 + 1}, at::kComplexFloat);
}

template <class From, class To, class Transform>
void apply(const From *from, int64_t side, To *to, Transform transform) {
  const TorchScope scope;
  const c10::InferenceMode inference;
  try {
    // A copy is aligned alike every time, and the library chooses its code by the alignment.
    view(to, side).copy_(transform(view(from, side).clone()));
  } catch (const c10::Error &error) {
    rethrow_lack_of_memory(error);
    throw;
  }
}

}  // namespace

void forward_plane(const float *cells, int64_t side, Mode *modes) {
  apply(cells, side, modes,
        [](const at::Tensor &plane) { return at::_fft_r2c(plane, {0, 1}, kUnnormalised, true); });
}

void inverse_plane(const Mode *modes, int64_t side, float *cells) {
  apply(modes, side, cells,
        [&](const at::Tensor &plane) { return at::_fft_c2r(plane, {0, 1}, kUnnormalised, side); });
}

void transform_columns(Mode *modes, int64_t side, bool forward) {
  apply(modes, side, modes,
        [&](const at::Tensor &plane) { return at::_fft_c2c(plane, {0}, kUnnormalised, forward); });
}

}  // namespace halofly
