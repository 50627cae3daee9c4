// Ways to reach a record that another rank holds: by its key, or by its row in a table.
#pragma once

#include <algorithm>
#include <numeric>
#include <optional>
#include <unordered_map>
#include <vector>

#include "parallel/stage.hpp"
#include "parallel/team.hpp"

namespace halofly {

// Which rank holds each row of a table that the ranks share in order.
class RowOwners {
 public:
  // It can be asked once the round has run.
  RowOwners(Round &round, size_t own_rows) { count(round, own_rows); }
  // Collective.
  RowOwners(Communicator &ranks, size_t own_rows) {
    Round round(ranks);
    count(round, own_rows);
    round.run();
  }
  RowOwners(const RowOwners &) = delete;

  int owner(int64_t row) const { return int(std::ranges::upper_bound(ends_, row) - ends_.begin()); }
  // Of this rank.
  int64_t first_row() const { return first_row_; }

 private:
  void count(Round &round, size_t own_rows) {
    ends_ = {int64_t(own_rows)};
    round.gather(ends_);
    round.then([this, own_rows, rank = round.ranks().rank()] {
      std::partial_sum(ends_.begin(), ends_.end(), ends_.begin());
      first_row_ = ends_[rank] - int64_t(own_rows);
    });
  }

  std::vector<int64_t> ends_;
  int64_t first_row_ = 0;
};

template <class Value>
struct Entry {
  int64_t key;
  Value value;
};

// Two rounds. For each of `keys`, the value that some rank has entered under it. Entries and
// questions meet at the key's home rank. A negative key has no value.
template <class Value>
Stage<std::vector<std::optional<Value>>> look_up(Round &round, std::vector<Entry<Value>> entries,
                                                 std::vector<int64_t> keys) {
  const Communicator &ranks = round.ranks();
  Parcels<Entry<Value>> entered;
  for (const auto &entry : std::exchange(entries, {}))
    entered[home_rank(entry.key, ranks)].push_back(entry);
  Parcels<Entry<int64_t>> questions;
  for (size_t k = 0; k < keys.size(); ++k) {
    if (keys[k] >= 0) questions[home_rank(keys[k], ranks)].push_back({keys[k], int64_t(k)});
  }
  round.exchange(entered);
  round.exchange(questions);
  co_await round;

  entries = joined(std::move(entered));
  std::unordered_map<int64_t, const Value *> at_home(entries.size());
  for (const Entry<Value> &entry : entries) at_home[entry.key] = &entry.value;
  Parcels<Entry<Value>> answers;
  for (const auto &[asker, asked] : questions) {
    for (const auto &[key, place] : asked) {
      const auto entry = at_home.find(key);
      if (entry != at_home.end()) answers[asker].push_back({place, *entry->second});
    }
  }
  round.exchange(answers);
  co_await round;

  std::vector<std::optional<Value>> values(keys.size());
  for (const auto &[place, value] : joined(std::move(answers))) values[place] = value;
  co_return values;
}

// Lists of any length on their way to other ranks, each under a label.
template <class Label, class T>
class LabelledLists {
 public:
  void post(int rank, const Label &label, std::span<const T> list) {
    items_[rank].insert(items_[rank].end(), list.begin(), list.end());
    runs_[rank].push_back({label, list.size()});
  }
  void reserve(int rank, size_t items) { items_[rank].reserve(items); }
  void exchange(Round &round) {
    round.exchange(runs_);
    round.exchange(items_);
  }
  // After that round, calls `take(label, items)` for those that have arrived.
  template <class Take>
  void for_each(Take take) const {
    for (const auto &[sender, runs] : runs_) {
      auto rest = items_.of(sender);
      for (const Run &run : runs) {
        take(run.label, rest.first(run.count));
        rest = rest.subspan(run.count);
      }
    }
  }

 private:
  struct Run {
    Label label;
    size_t count;
  };
  Parcels<Run> runs_;
  Parcels<T> items_;
};

// The lists of one kind that have arrived for each of this rank's rows, whatever task sent them.
template <class Bundle, class T>
Lists<std::span<const T>> by_row(const std::vector<Bundle> &of_tasks,
                                 LabelledLists<int64_t, T> Bundle::*kind, int64_t first_row,
                                 size_t row_count) {
  Lists<std::span<const T>> rows(row_count);
  for (const Bundle &bundle : of_tasks) {
    (bundle.*kind).for_each([&](int64_t row, std::span<const T> items) {
      rows[row - first_row].push_back(items);
    });
  }
  return rows;
}

}  // namespace halofly
