#include "spatial/sphere_index.hpp"

#include "support/numbers.hpp"

namespace halofly {
namespace {

HALOFLY_VECTORISED void locate_all(const uint32_t *ticks, size_t count, int shift,
                                   uint64_t *places) {
  constexpr int kBits = RegionGrid::kCellBits, kMask = (1 << kBits) - 1;
#pragma omp simd
  for (size_t p = 0; p < count; ++p) {
    const uint32_t x = ticks[3 * p] >> shift, y = ticks[3 * p + 1] >> shift,
                   z = ticks[3 * p + 2] >> shift;
    const uint32_t cell = (x & kMask) << 2 * kBits | (y & kMask) << kBits | (z & kMask);
    const uint64_t region = uint64_t(x >> kBits) << 32 | ((y >> kBits) << 16 | z >> kBits);
    places[p] = region << 3 * kBits | cell;
  }
}

}  // namespace

void RegionGrid::locate(std::span<const Position> points, uint64_t *places) const {
  locate_all(reinterpret_cast<const uint32_t *>(points.data()), points.size(), cell_shift_, places);
}

void RegionGrid::cells_near(uint64_t region, const Position &centre, double radius,
                            std::vector<int> &cells) const {
  constexpr int kSide = 1 << kCellBits;
  const Cell place = key_cell(region);
  const uint32_t half_cell = uint32_t(1) << (cell_shift_ - 1);
  const double limit = (radius + 1) * (radius + 1);
  // Along each axis, the layers of cells within reach, with their squared gaps to the centre.
  struct Layer {
    int place;
    double gap;
  } layers[3][kSide];
  int counts[3] = {};
  for (int axis = 0; axis < 3; ++axis) {
    const int64_t reach = int64_t(shape_.along(axis, radius)) + 1;
    const int64_t first = (centre[axis] - reach) >> cell_shift_;
    const int64_t last = std::min((centre[axis] + reach) >> cell_shift_, first + kSide - 1);
    for (int64_t layer = first; layer <= last; ++layer) {
      const uint32_t i = layer & (kSide - 1);
      const uint32_t middle = ((uint32_t(place[axis]) * kSide + i) << cell_shift_) + half_cell;
      const double gap =
          std::max(std::fabs(double(int32_t(middle - centre[axis]))) - half_cell, 0.0) *
          shape_.sides[axis];
      layers[axis][counts[axis]] = {int(i), gap * gap};
      counts[axis] += gap * gap <= limit;
    }
  }
  size_t size = cells.size();
  cells.resize(size + counts[0] * counts[1] * counts[2]);
  for (const Layer x : std::span(layers[0], counts[0])) {
    for (const Layer y : std::span(layers[1], counts[1])) {
      for (const Layer z : std::span(layers[2], counts[2])) {
        cells[size] = (x.place * kSide + y.place) * kSide + z.place;
        size += x.gap + y.gap + z.gap <= limit;
      }
    }
  }
  cells.resize(size);
}

}  // namespace halofly
