// One round of communication. On many ranks a step's time goes with its rounds, and hardly with
// what they carry, so stages that do not wait for each other put their traffic into the same one.
//
// Every rank adds the same kinds of thing in the same order. Each result takes the place of its
// argument when the round is run, so an argument must stay where it is until then.
#pragma once

#include <coroutine>
#include <memory>
#include <type_traits>

#include "parallel/cargo.hpp"
#include "parallel/parcels.hpp"
#include "support/error.hpp"

namespace halofly {

class Communicator;

enum class Reduce { kSum, kMin, kMax };

// Where this rank's rows lie in a table that the ranks share in order.
struct RowRun {
  int64_t first = 0, total = 0;
};

class Round {
 public:
  explicit Round(Communicator &ranks);
  Round(const Round &) = delete;

  Communicator &ranks() const { return ranks_; }

  // What goes to each rank is replaced by what came from each. A rank's own parcel is not copied.
  template <class T>
  void exchange(Parcels<T> &parcels) {
    static_assert(std::is_trivially_copyable_v<T>);
    if (size_ == 1) return;
    const auto leaving = std::make_shared<Parcels<T>>(std::move(parcels));
    Cargo::Exchange &exchange = cargo_.exchanges.emplace_back();
    for (auto &[rank, parcel] : *leaving) {
      if (parcel.empty()) continue;
      if (rank == rank_) {
        parcels[rank].swap(parcel);
      } else {
        exchange.outgoing.emplace_back(rank, std::as_bytes(std::span(parcel)));
      }
    }
    // It also keeps what leaves alive until the round is over.
    exchange.make_room = [&parcels, leaving](int sender, size_t bytes) {
      parcels[sender].resize(bytes / sizeof(T));
      return reinterpret_cast<std::byte *>(parcels[sender].data());
    };
  }
  // The same, and tells where the records that arrive lie among those of all ranks.
  template <class T>
  void exchange(Parcels<T> &parcels, RowRun &rows) {
    std::vector<int64_t> counts(size_);
    for (const auto &[rank, parcel] : parcels) counts[rank] = int64_t(parcel.size());
    count_arrivals(std::move(counts), rows);
    exchange(parcels);
  }

  // This rank's values are replaced by those of all, in rank order. All give equally many.
  template <class T>
  void gather(std::vector<T> &values) {
    static_assert(std::is_trivially_copy_constructible_v<T>);
    if (size_ == 1) return;
    const auto own = std::make_shared<std::vector<T>>(std::move(values));
    values.assign(own->size() * size_, T());
    cargo_.gathers.push_back({std::as_bytes(std::span(*own)), values.data()});
    then([own] {});
  }

  void reduce(std::span<int64_t> values, Reduce how);
  void reduce(std::span<uint64_t> values, Reduce how);
  void reduce(std::span<double> values, Reduce how);
  void any(bool &flag);
  void count_rows(int64_t own_rows, RowRun &rows);
  // Throws an error of the arguments with this message unless every rank gives these very values.
  void require_same(std::span<const double> values, const char *complaint);

  // Is called once the results that were asked for before it are in place.
  void then(std::function<void()> work) { afterwards_.push_back(std::move(work)); }
  // For parallel/stage.hpp. A stage goes on once all results are in place, and may fill it again.
  void resume_afterwards(std::coroutine_handle<> stage) { waiting_.push_back(stage); }

  // Collective. Afterwards the round holds only what its stages have added since.
  void run();

 private:
  template <class T>
  void reduce_values(std::span<T> values, Reduce how);
  void count_arrivals(std::vector<int64_t> by_receiver, RowRun &rows);

  Communicator &ranks_;
  int rank_, size_;
  Cargo cargo_;
  std::vector<std::function<void()>> afterwards_;
  std::vector<std::coroutine_handle<>> waiting_;
};

}  // namespace halofly
