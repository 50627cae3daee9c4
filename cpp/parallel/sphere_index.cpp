#include "parallel/sphere_index.hpp"

namespace halofly {

std::vector<uint64_t> RegionGrid::regions_near(const Position &centre, double radius) const {
  const int shift = cell_shift_ + kCellBits;
  const int64_t side = int64_t(1) << (32 - shift), reach = int64_t(radius) + 1;
  int64_t first[3], end[3];
  for (int axis = 0; axis < 3; ++axis) {
    first[axis] = (centre[axis] - reach) >> shift;
    end[axis] = std::min(((centre[axis] + reach) >> shift) + 1, first[axis] + side);
  }
  std::vector<uint64_t> regions;
  for (int64_t x = first[0]; x < end[0]; ++x) {
    for (int64_t y = first[1]; y < end[1]; ++y) {
      for (int64_t z = first[2]; z < end[2]; ++z) {
        regions.push_back(
            cell_key({uint16_t(wrap(x, side)), uint16_t(wrap(y, side)), uint16_t(wrap(z, side))}));
      }
    }
  }
  return regions;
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
    for (uint32_t i = 0; i < kSide; ++i) {
      const uint32_t middle = ((uint32_t(place[axis]) * kSide + i) << cell_shift_) + half_cell;
      const double gap =
          std::max(std::fabs(double(int32_t(middle - centre[axis]))) - half_cell, 0.0);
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
