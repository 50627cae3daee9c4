// The columns of one table that read the same particles: its members, or all about its objects.
//
// The ranks that hold the particles add up whatever is a sum, so that no object need fit on one
// rank. Only the particles that another kind of column selects go to the row's rank.
#pragma once

#include "columns/reductions.hpp"
#include "parallel/lookup.hpp"

namespace halofly {

struct Batch {
  // `numbers` are places among the set's columns.
  Batch(const Physics &given_physics, std::vector<int> given_numbers);

  const ColumnDefinition &column(size_t c) const { return physics.set.columns[numbers[c]]; }
  // In ticks, of all that its columns select. It is 0 if none is defined for this object.
  double reach(const Subject &subject) const;

  const Physics &physics;
  std::vector<int> numbers;
  std::vector<size_t> first_sums = {0};
  std::vector<size_t> selections;  // For each column, the first that selects as it does.
  unsigned types = 0;
  std::array<std::vector<int>, kParticleTypes> shipped;  // The quantities that travel, by type.
};

// What holders send to rows.
struct Shipment {
  LabelledLists<int64_t, ExactSum> sums;
  LabelledLists<int64_t, Greatest> greatest;
  LabelledLists<int64_t, double> particles;  // Each is its type, its ID and its quantities.

  void exchange(Round &round) {
    sums.exchange(round), greatest.exchange(round), particles.exchange(round);
  }
};

// One thread's work on one object after another.
class BatchWorker {
 public:
  explicit BatchWorker(const Batch &batch);

  void begin(const Subject &subject);
  // On a holder.
  void add(std::span<const Neighbour> particles);
  void post(Shipment &shipment) const;
  // On the row's rank.
  void add(std::span<const ExactSum> sums);
  void add(std::span<const Greatest> greatest);
  void add(std::span<const double> shipped);
  // Calls `take(c, values, id)` for each of the batch's columns.
  void finish(const std::function<void(size_t, std::span<const double>, uint64_t)> &take);

 private:
  Reducer reducer(size_t c);
  void reduce(ParticleCloud &cloud);

  const Batch &batch_;
  const Subject *subject_ = nullptr;
  std::vector<ParticleCloud> clouds_;  // By type.
  std::vector<Bounds> bounds_;
  std::vector<ExactSum> sums_;
  std::vector<Greatest> greatest_;
  std::vector<double> shipped_, earlier_;
  std::vector<Scratch<Picked>> picked_, picked_by_type_;
  std::vector<uint8_t> is_picked_, is_shipped_;
  Scratch<double> room_;
  bool has_any_ = false;
};

}  // namespace halofly
