#include "parallel/round.hpp"

#include <bit>
#include <numeric>

#include "parallel/communicator.hpp"
#include "parallel/round_shape.hpp"

namespace halofly {
namespace {

// Maxima of every type travel as signed integers that have the values' order. The complement turns
// that order round, and so gives minima.
int64_t ordered(int64_t value) { return value; }
int64_t ordered(uint64_t value) { return int64_t(value) ^ INT64_MIN; }
int64_t ordered(double value) {
  const auto bits = std::bit_cast<int64_t>(value + 0.0);  // The sum makes -0 equal to 0.
  return bits < 0 ? bits ^ INT64_MAX : bits;
}

template <class T>
T unordered(int64_t code) {
  if constexpr (std::is_same_v<T, double>) {
    return std::bit_cast<double>(code < 0 ? code ^ INT64_MAX : code);
  } else {
    return T(ordered(T(code)));
  }
}

// Of values that travel as pairs of their maximum and their minimum.
struct SamenessCheck {
  const std::vector<int64_t> &maxima;
  size_t first, count;
  const char *complaint;

  void operator()() const {
    for (size_t i = first; i < first + 2 * count; i += 2) {
      if (maxima[i] != ~maxima[i + 1]) throw Error(HALOFLY_ERROR_ARGUMENT, complaint);
    }
  }
};

}  // namespace

Round::Round(Communicator &ranks) : ranks_(ranks), rank_(ranks.rank()), size_(ranks.size()) {}

template <class T>
void Round::reduce_values(std::span<T> values, Reduce how) {
  if (size_ == 1) return;
  const auto add_to = [&](auto &list, auto encode, auto decode) {
    then([&list, first = list.size(), values, decode] {
      for (size_t i = 0; i < values.size(); ++i) values[i] = T(decode(list[first + i]));
    });
    for (const T value : values) list.push_back(encode(value));
  };
  if (how != Reduce::kSum) {
    const int64_t flip = how == Reduce::kMin ? -1 : 0;
    add_to(
        cargo_.maxima, [flip](T value) { return ordered(value) ^ flip; },
        [flip](int64_t code) { return unordered<T>(code ^ flip); });
  } else if constexpr (std::is_same_v<T, double>) {
    add_to(cargo_.real_sums, std::identity(), std::identity());
  } else {
    add_to(cargo_.sums, std::identity(), std::identity());
  }
}

void Round::reduce(std::span<int64_t> values, Reduce how) { reduce_values(values, how); }
void Round::reduce(std::span<uint64_t> values, Reduce how) { reduce_values(values, how); }
void Round::reduce(std::span<double> values, Reduce how) { reduce_values(values, how); }

void Round::any(bool &flag) {
  then([this, &flag, place = cargo_.maxima.size()] { flag = cargo_.maxima[place] != 0; });
  cargo_.maxima.push_back(flag);
}

void Round::count_rows(int64_t own_rows, RowRun &rows) {
  then([this, own_rows, &rows, sum = cargo_.sums.size(), running = cargo_.running_sums.size()] {
    rows = {cargo_.running_sums[running] - own_rows, int64_t(cargo_.sums[sum])};
  });
  cargo_.sums.push_back(own_rows);
  cargo_.running_sums.push_back(own_rows);
}

void Round::count_arrivals(std::vector<int64_t> by_receiver, RowRun &rows) {
  then([this, &rows, first = cargo_.sums.size()] {
    const auto counts = cargo_.sums.begin() + first;
    rows = {std::reduce(counts, counts + rank_, int64_t(0)),
            std::reduce(counts, counts + size_, int64_t(0))};
  });
  cargo_.sums.insert(cargo_.sums.end(), by_receiver.begin(), by_receiver.end());
}

void Round::require_same(std::span<const double> values, const char *complaint) {
  then(SamenessCheck{cargo_.maxima, cargo_.maxima.size(), values.size(), complaint});
  for (const double value : values) {
    cargo_.maxima.insert(cargo_.maxima.end(), {ordered(value), ~ordered(value)});
  }
}

void Round::run() {
  try {
    ranks_.carry(cargo_);
  } catch (const MixedShapes &) {
    // Arguments that differ may be the cause, such as a mesh that only some ranks were given.
    for (const auto &work : afterwards_) {
      if (work.target<SamenessCheck>()) work();
    }
    throw;
  }
  cargo_.exchanges.clear();
  for (const auto &work : std::exchange(afterwards_, {})) work();
  cargo_ = {};
  for (const auto stage : std::exchange(waiting_, {})) stage.resume();
}

}  // namespace halofly
