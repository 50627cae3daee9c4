// LibTorch's FFT, a plane at a time on the calling thread, so that no division of the planes
// changes a bit. None is normalised. A plane of modes is `side` rows of side / 2 + 1.
#pragma once

#include <complex>
#include <cstdint>

namespace halofly {

using Mode = std::complex<float>;

void forward_plane(const float *cells, int64_t side, Mode *modes);
void inverse_plane(const Mode *modes, int64_t side, float *cells);
// In place, across the rows.
void transform_columns(Mode *modes, int64_t side, bool forward);

}  // namespace halofly
