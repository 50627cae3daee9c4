// The threads and ranks that share the work on one halo. Most haloes have one thread to themselves.
#pragma once

#include <cstring>
#include <mutex>

#include "parallel/team.hpp"

namespace halofly {

// Where it has several ranks, its calls are collective.
class Crew {
 public:
  Crew() = default;
  explicit Crew(ThreadPool &threads, Communicator *ranks = nullptr)
      : threads_(&threads), ranks_(ranks) {}

  bool has_ranks() const { return ranks_; }

  // Calls `work(first, end)` for ranges that cover `count` items on this rank.
  template <class Work>
  void for_ranges(size_t count, size_t grain, Work work) const {
    if (!threads_) return work(size_t(0), count);
    threads_->for_ranges(count, grain, [&](size_t first, size_t end, int) { work(first, end); });
  }

  // The sum over all of the crew of what `sum_range(first, end)` gives, starting from `zeros`. The
  // numbers must be whole, or the result would depend on how the work was shared.
  template <class Sums, class SumRange>
  Sums sum(size_t count, size_t grain, Sums zeros, SumRange sum_range) const {
    if (!threads_) return sum_range(size_t(0), count);
    std::mutex adding;
    for_ranges(count, grain, [&](size_t first, size_t end) {
      const Sums part = sum_range(first, end);
      const std::lock_guard lock(adding);
      for (size_t i = 0; i < part.size(); ++i) zeros[i] += part[i];
    });
    if (ranks_) ranks_->reduce(zeros, Reduce::kSum);
    return zeros;
  }

  int64_t total(int64_t own) const { return ranks_ ? ranks_->reduced(own, Reduce::kSum) : own; }

  // The items of all ranks, of which there should be few.
  template <class T>
  std::vector<T> pooled(std::vector<T> own) const {
    if (!ranks_) return own;
    const RowRun run = ranks_->count_rows(int64_t(own.size()));
    std::vector<uint64_t> words(run.total * sizeof(T) / sizeof(uint64_t) + 1);
    std::ranges::copy(std::as_bytes(std::span(own)),
                      reinterpret_cast<std::byte *>(words.data()) + run.first * sizeof(T));
    ranks_->reduce(words, Reduce::kSum);
    own.resize(run.total);
    if (run.total > 0)
      std::memcpy(static_cast<void *>(own.data()), words.data(), run.total * sizeof(T));
    return own;
  }

 private:
  ThreadPool *threads_ = nullptr;
  Communicator *ranks_ = nullptr;
};

}  // namespace halofly
