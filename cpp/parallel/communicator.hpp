// Our duplicate of the host code's communicator, and collectives that survive a failure on one
// rank.
//
// Every collective starts with a roll call: a small all-reduce in which each rank says whether it
// has failed. A rank that throws unwinds to `together`, which answers the others' next roll call
// with its error, and then all ranks throw that error. So code between collectives may throw
// freely, and nobody is left waiting.
#pragma once

#include <cmath>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "support/error.hpp"

namespace halofly {

enum class Reduce { kSum, kMin, kMax };

// One list for each rank: what goes to it, or what came from it.
template <class T>
using Parcels = std::vector<std::vector<T>>;

// What this rank has sent to others.
struct Traffic {
  int64_t collectives = 0;
  int64_t messages = 0;
  int64_t bytes = 0;
};

class Communicator {
 public:
  // Collective. A Fortran handle, or HALOFLY_NO_MPI. It allocates nothing, since no failure can be
  // shared until it returns.
  explicit Communicator(int32_t handle);
  Communicator(const Communicator &) = delete;
  ~Communicator();

  int rank() const { return rank_; }
  int size() const { return size_; }
  const Traffic &traffic() const { return traffic_; }
  static std::string library_version();
  // An exchange that would bring this rank more fails, before anything is allocated.
  void limit_received_bytes(double bytes) { most_received_bytes_ = bytes; }
  // The most bytes that a long stream should bring a rank in one exchange; the same on all ranks.
  size_t stream_window() const;

  // Runs `work`, and if it throws on any rank, throws the same Error on all.
  template <class Work>
  void together(const Work &work) {
    run_together(std::cref(work));  // A std::function holds a reference without allocating.
  }
  // Returns once every rank has got here without an error.
  void roll_call();

  void reduce(std::span<int64_t> values, Reduce how);
  void reduce(std::span<uint64_t> values, Reduce how);
  void reduce(std::span<double> values, Reduce how);
  template <class T>
    requires std::is_arithmetic_v<T>
  T reduced(T value, Reduce how) {
    reduce(std::span<T>(&value, 1), how);
    return value;
  }
  bool any(bool flag) { return reduced<int64_t>(flag, Reduce::kMax) != 0; }
  // The sum over the lower ranks.
  int64_t sum_before(int64_t value);
  // Whether every rank holds these very values.
  bool same_everywhere(std::span<const double> values);

  // From rank 0, for a string or a vector.
  template <class Container>
  void broadcast(Container &values) {
    values.resize(reduced<int64_t>(rank_ == 0 ? values.size() : 0, Reduce::kMax));
    broadcast_bytes(std::as_writable_bytes(std::span(values)));
  }

  // Every rank's values in rank order; all give equally many.
  template <class T>
  std::vector<T> gather_all(const std::vector<T> &values) {
    std::vector<T> all(values.size() * size_);
    gather_bytes(std::as_bytes(std::span(values)), all.data());
    return all;
  }

  // Only ranks with something to say exchange messages; a rank's own parcel is not copied.
  template <class T>
  Parcels<T> exchange(Parcels<T> outgoing) {
    static_assert(std::is_trivially_copyable_v<T>);
    Parcels<T> incoming(size_);
    incoming[rank_].swap(outgoing[rank_]);
    if (size_ == 1) return incoming;
    std::vector<int64_t> counts(size_);
    for (int r = 0; r < size_; ++r) counts[r] = outgoing[r].size();
    exchange_counts(counts);
    check_received_bytes(counts, sizeof(T));
    std::vector<std::span<std::byte>> sends(size_), receives(size_);
    for (int r = 0; r < size_; ++r) {
      if (r == rank_) continue;
      incoming[r].resize(counts[r]);
      sends[r] = std::as_writable_bytes(std::span(outgoing[r]));
      receives[r] = std::as_writable_bytes(std::span(incoming[r]));
    }
    exchange_bytes(sends, receives);
    return incoming;
  }

  // The same, as one list in the order of the senders.
  template <class T>
  std::vector<T> exchange_joined(Parcels<T> outgoing) {
    return joined(exchange(std::move(outgoing)));
  }

  template <class T>
  static std::vector<T> joined(Parcels<T> parcels) {
    std::vector<T> all;
    size_t total = 0;
    for (const auto &parcel : parcels) total += parcel.size();
    for (auto &parcel : parcels) {
      if (parcel.size() == total) return std::move(parcel);
      if (parcel.empty()) continue;
      all.reserve(total);
      all.insert(all.end(), std::make_move_iterator(parcel.begin()),
                 std::make_move_iterator(parcel.end()));
      std::vector<T>().swap(parcel);
    }
    return all;
  }

 private:
  struct Handle;
  Handle &handle();
  void run_together(const std::function<void()> &work);
  void answer_roll_call(const Error *failure);
  template <class T>
  void reduce_values(std::span<T> values, Reduce how);
  void broadcast_bytes(std::span<std::byte> bytes);
  void gather_bytes(std::span<const std::byte> own, void *all);
  void exchange_counts(std::span<int64_t> counts);
  void check_received_bytes(std::span<const int64_t> counts, size_t item_bytes) const;
  void exchange_bytes(const std::vector<std::span<std::byte>> &sends,
                      const std::vector<std::span<std::byte>> &receives);

  alignas(void *) std::byte handle_[sizeof(void *)];  // Only the source file knows its type.
  int rank_ = 0;
  int size_ = 1;
  size_t message_limit_ = size_t(1) << 30;  // In bytes, which MPI counts in an int.
  double most_received_bytes_ = HUGE_VAL;
  Traffic traffic_;
};

}  // namespace halofly
