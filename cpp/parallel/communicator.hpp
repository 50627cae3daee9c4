// Our duplicate of the host code's communicator, and collectives that survive a failure on one
// rank.
//
// Every round of communication ends with a roll call: a small all-reduce in which each rank says
// whether it has failed. A rank that throws unwinds to `together`, which answers the others' next
// roll call with its error, and then all ranks throw that error. So code between rounds may throw
// freely, and nobody is left waiting.
#pragma once

#include <cmath>
#include <string>

#include "parallel/headroom.hpp"
#include "parallel/round.hpp"

namespace halofly {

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
  // A round that would bring this rank more fails, before the excess is allocated.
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
  // The same, for work that cannot fail from here on, which spares `together` its own.
  void last_roll_call();
  // For Round.
  void carry(Cargo &cargo);

  // Each of the following is one round with nothing else in it. See Round.
  template <class Values>
    requires(!std::is_arithmetic_v<Values>)
  void reduce(Values &&values, Reduce how) {
    in_one_round([&](Round &round) { round.reduce(std::span(values), how); });
  }
  template <class T>
    requires std::is_arithmetic_v<T>
  T reduced(T value, Reduce how) {
    reduce(std::span<T>(&value, 1), how);
    return value;
  }
  bool any(bool flag) { return reduced<int64_t>(flag, Reduce::kMax) != 0; }
  RowRun count_rows(int64_t own_rows) {
    RowRun rows;
    in_one_round([&](Round &round) { round.count_rows(own_rows, rows); });
    return rows;
  }
  // The sum over the lower ranks.
  int64_t sum_before(int64_t value) { return count_rows(value).first; }
  template <class T>
  std::vector<T> gather_all(std::vector<T> values) {
    in_one_round([&](Round &round) { round.gather(values); });
    return values;
  }
  template <class T>
  Parcels<T> exchange(Parcels<T> parcels) {
    in_one_round([&](Round &round) { round.exchange(parcels); });
    return parcels;
  }
  // The same, as one list in the order of the senders.
  template <class T>
  std::vector<T> exchange_joined(Parcels<T> outgoing) {
    return joined(exchange(std::move(outgoing)));
  }

  // From rank 0, for a string or a vector.
  template <class Container>
  void broadcast(Container &values) {
    values.resize(reduced<int64_t>(rank_ == 0 ? values.size() : 0, Reduce::kMax));
    broadcast_bytes(std::as_writable_bytes(std::span(values)));
  }

 private:
  struct Handle;
  Handle &handle();
  template <class Fill>
  void in_one_round(Fill fill) {
    Round round(*this);
    fill(round);
    round.run();
  }
  void run_together(const std::function<void()> &work);
  void run_round(Cargo &cargo, const Error *failure);
  void broadcast_bytes(std::span<std::byte> bytes);

  alignas(void *) std::byte handle_[3 * sizeof(void *)];  // Only the source file knows its type.
  int rank_ = 0;
  int size_ = 1;
  size_t message_limit_ = size_t(1) << 30;  // In bytes, which MPI counts in an int.
  double most_received_bytes_ = HUGE_VAL;
  bool is_concluded_ = false;
  Traffic traffic_;
  Headroom headroom_;
};

}  // namespace halofly
