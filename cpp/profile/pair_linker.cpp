#include "profile/pair_linker.hpp"

#include <numeric>
#include <utility>

#include "support/median.hpp"
#include "support/numbers.hpp"

namespace halofly {
namespace {

constexpr float kNever = 1e30f;

// Row i holds the squared distances to the points before i, padded to whole lanes.
HALOFLY_VECTORISED void measure_pairs(const float *columns, size_t count, size_t stride,
                                      float *__restrict distances, float *__restrict nearest,
                                      float *__restrict nearest_before) {
  for (size_t i = 1; i < count; ++i) {
    float own[6];
    for (int axis = 0; axis < 6; ++axis) own[axis] = columns[axis * stride + i];
    Floats least = Floats{} + kNever;
    for (size_t j = 0; j < i; j += kLanes, distances += kLanes) {
      Floats sums[2] = {};
#pragma GCC unroll 6
      for (int axis = 0; axis < 6; ++axis) {
        const Floats gap = load_lanes(columns + axis * stride + j) - own[axis];
        sums[axis / 3] = axis % 3 ? sums[axis / 3] + gap * gap : gap * gap;
      }
      const Floats sum = kLaneNumbers < int32_t(i - j) ? sums[0] + sums[1] : kNever;
      const Floats theirs = load_lanes(nearest + j);
      store_lanes(distances, sum);
      store_lanes(nearest + j, sum < theirs ? sum : theirs);
      least = sum < least ? sum : least;
    }
    const auto of = [&](int lane)
                        HALOFLY_LANEWISE { return std::min(least[lane], least[lane + 4]); };
    nearest_before[i] = std::min(std::min(of(0), of(1)), std::min(of(2), of(3)));
  }
  for (size_t i = 1; i < count; ++i) nearest[i] = std::min(nearest[i], nearest_before[i]);
}

HALOFLY_VECTORISED void join_close_pairs(const float *distances, const float *nearest_before,
                                         size_t count, float limit, uint16_t *parents) {
  for (size_t i = 1; i < count; distances += kLanes * blocks_for(i++)) {
    if (!(nearest_before[i] < limit)) continue;
    for (size_t first = 0, own = i; first < i; first += 64) {
      uint64_t close = 0;
      for (size_t j = 0, end = std::min<size_t>(64, i - first); j < end; j += kLanes)
        close |= uint64_t(bits_of(load_lanes(distances + first + j) < limit)) << j;
      for (; close != 0; close &= close - 1) {
        uint16_t &parent = parents[first + std::countr_zero(close)];
        size_t other = parents[parent];
        while (parents[other] != other) other = parents[other];
        parents[std::max(own, other)] = parent = uint16_t(std::min(own, other));
        own = std::min(own, other);
      }
    }
  }
  for (size_t i = 0; i < count; ++i) parents[i] = parents[parents[i]];
}

// Among the places from `first` to `end`, after which come some that are near nothing. The last
// are tried first, since they lie farthest out.
HALOFLY_LANEWISE inline bool has_friend(const float *columns, size_t stride, size_t first,
                                        size_t end, const PhasePoint &point, float limit) {
  for (size_t block = blocks_for(end - first); block-- > 0;) {
    const size_t j = first + block * kLanes;
    const Floats x = load_lanes(columns + j) - point[0],
                 y = load_lanes(columns + stride + j) - point[1],
                 z = load_lanes(columns + 2 * stride + j) - point[2];
    if (bits_of(x * x + y * y + z * z < limit) != 0) return true;
  }
  return false;
}

// Moves the linked points to the front, and returns their number. Each of the rest is compared
// only with those that were linked since its last turn.
HALOFLY_VECTORISED size_t grow_group(std::span<PhasePoint> points, size_t linked, float limit,
                                     float *columns, size_t stride, uint16_t *compared) {
  const auto enter = [&](size_t i) HALOFLY_LANEWISE {
    for (int axis = 0; axis < 3; ++axis) columns[axis * stride + i] = points[i][axis];
  };
  for (size_t i = 0; i < linked; ++i) enter(i);
  for (size_t before = 0; std::exchange(before, linked) < linked;) {
    for (size_t i = linked; i < points.size(); ++i) {
      const size_t first = std::exchange(compared[i], uint16_t(linked));
      if (!has_friend(columns, stride, first, linked, points[i], limit)) continue;
      std::swap(points[i], points[linked]), compared[i] = compared[linked];
      enter(linked++);
    }
  }
  return linked;
}

}  // namespace

void PairLinker::keep_linked(std::vector<PhasePoint> &points, size_t core, float length) {
  constexpr float kFarAway = 1e15f;
  const size_t stride = points.size() + kLanes;
  columns_.assign(3 * stride, kFarAway);
  groups_.assign(points.size(), 0);
  points.resize(grow_group(points, core, length * length, columns_.data(), stride, groups_.data()));
}

std::span<const uint16_t> PairLinker::link(std::span<const PhasePoint> points,
                                           std::array<float, 2> units, float share) {
  const size_t count = points.size(), stride = count + kLanes;
  columns_.resize(std::max(columns_.size(), 6 * stride));
  distances_.resize(std::max(distances_.size(), stride * stride / 2));
  for (int axis = 0; axis < 6; ++axis) {
    const float scale = 1 / units[axis / 3];
    for (size_t i = 0; i < count; ++i) columns_[axis * stride + i] = points[i][axis] * scale;
  }
  nearest_.assign(stride, kNever), nearest_before_.resize(count), groups_.resize(count);
  measure_pairs(columns_.data(), count, stride, distances_.data(), nearest_.data(),
                nearest_before_.data());
  std::iota(groups_.begin(), groups_.end(), 0);
  join_close_pairs(distances_.data(), nearest_before_.data(), count,
                   nth_smallest({nearest_.data(), count}, size_t(share * count)), groups_.data());
  return groups_;
}

}  // namespace halofly
