// From clouds of particles to the values of columns.
#pragma once

#include "columns/cloud.hpp"
#include "support/exact_sum.hpp"

namespace halofly {

// A selection's lengths for one object, in comoving Mpc/h.
struct Bounds {
  double inner = 0, outer = HUGE_VAL, depth = HUGE_VAL;
  bool is_defined = true;  // Not if the object is too light, lacks a radius, or would meet itself.

  double reach(int axis) const { return axis < 0 ? outer : std::hypot(outer, depth); }
};

// `earlier` has the values of the columns, as far as any is the unit of a length.
Bounds bounds_of(const ColumnDefinition &column, const Subject &subject, const Physics &physics,
                 std::span<const double> earlier = {});

struct Picked {
  uint32_t particle, bin;
};
void pick(const Selection &selection, const Bounds &bounds, ParticleCloud &cloud,
          Scratch<Picked> &picked);

// The greatest value, with the lowest ID that has it.
struct Greatest {
  double value = -HUGE_VAL;
  uint64_t id = kNoId;

  void add(const Greatest &other) {
    if (other.value > value || (other.value == value && other.id < id)) *this = other;
  }
};

// What one column has gathered of an object so far. Parts add to the same bits in any order.
struct Reducer {
  static size_t sum_count(const ColumnDefinition &column);

  void add(ParticleCloud &cloud, std::span<const Picked> picked, Scratch<double> &room) const;
  void finish(const Epoch &epoch, std::span<double> values) const;

  const ColumnDefinition &column;
  std::span<ExactSum> sums;
  Greatest &greatest;
};

// For the two reductions that are no sums. `picked` is by cloud.
double reduce_whole(const ColumnDefinition &column, std::span<ParticleCloud> clouds,
                    std::span<const Scratch<Picked>> picked);

}  // namespace halofly
