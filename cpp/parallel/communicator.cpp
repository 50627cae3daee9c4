#include "parallel/communicator.hpp"

#include <algorithm>
#include <cstdlib>
#include <ctime>
#include <new>

#include "parallel/mpi_library.hpp"
#include "parallel/round_shape.hpp"
#include "parallel/sparse_exchange.hpp"

namespace halofly {
namespace {

// Only inside a catch block.
AgreedError describe_failure() noexcept {
  try {
    try {
      throw;
    } catch (const std::bad_alloc &) {
      throw;
    } catch (...) {
      const Error failure = current_error();
      return {failure.status(), failure.what()};
    }
  } catch (...) {
    return {HALOFLY_ERROR_MEMORY, "out of memory; use more ranks or fewer Threads"};
  }
}

bool mpi_is_running() {
  int started = 0, stopped = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&stopped);
  return started && !stopped;
}

// It has one size in every round, so a rank that has failed can answer it without knowing what the
// others are doing. A round's sums and maxima ride on it if they fit.
struct RollCall {
  int64_t ranks_from_failed;  // From the lowest that failed to the last.
  int64_t has_survivor;
  uint64_t shape;
  std::array<uint64_t, 24> sums;
  std::array<double, 16> real_sums;
  std::array<int64_t, 54> maxima;

  // Calls `visit(room here, the cargo's values, their type, their operation)`.
  template <class Visit>
  void for_reductions(Cargo &cargo, Visit visit) {
    visit(sums, cargo.sums, MPI_UINT64_T, MPI_SUM);
    visit(real_sums, cargo.real_sums, MPI_DOUBLE, MPI_SUM);
    visit(maxima, cargo.maxima, MPI_INT64_T, MPI_MAX);
  }
};

void merge_roll_calls(void *from, void *into, int *count, MPI_Datatype *) {
  for (int i = 0; i < *count; ++i) {
    const RollCall &other = static_cast<const RollCall *>(from)[i];
    RollCall &all = static_cast<RollCall *>(into)[i];
    all.ranks_from_failed = std::max(all.ranks_from_failed, other.ranks_from_failed);
    all.has_survivor |= other.has_survivor;
    if (all.shape != other.shape) all.shape = kMixedShapes;
    std::ranges::transform(all.sums, other.sums, all.sums.begin(), std::plus());
    std::ranges::transform(all.real_sums, other.real_sums, all.real_sums.begin(), std::plus());
    std::ranges::transform(all.maxima, other.maxima, all.maxima.begin(), std::ranges::max);
  }
}

// The lowest rank that failed tells the others why.
[[noreturn]] void share_failure(MPI_Comm comm, const Error *own, int first_failed,
                                bool has_survivor) {
  struct {
    halofly_status status;
    char message[kMessageBytes];
  } report{};
  if (own) {
    report.status = own->status();
    std::snprintf(report.message, sizeof report.message, "%s", own->what());
  }
  check_mpi(MPI_Bcast(&report, sizeof report, MPI_BYTE, first_failed, comm));
  char place[32] = "";
  if (has_survivor) std::snprintf(place, sizeof place, " (seen on rank %d)", first_failed);
  throw AgreedError(report.status, report.message, place);
}

// What cannot ride on the roll call follows it, once no rank is known to have failed.
void finish_collectives(MPI_Comm comm, RollCall &roll, Cargo &cargo) {
  std::array<MPI_Request, 5> requests;
  requests.fill(MPI_REQUEST_NULL);
  MPI_Request *next = requests.data();
  roll.for_reductions(cargo, [&](auto &room, auto &values, MPI_Datatype type, MPI_Op operation) {
    if (values.size() <= room.size()) {
      return void(std::copy_n(room.begin(), values.size(), values.begin()));
    }
    check_mpi(MPI_Iallreduce(MPI_IN_PLACE, values.data(), int(values.size()), type, operation, comm,
                             next++));
  });
  if (auto &values = cargo.running_sums; !values.empty()) {
    check_mpi(MPI_Iscan(MPI_IN_PLACE, values.data(), int(values.size()), MPI_INT64_T, MPI_SUM, comm,
                        next++));
  }
  for (const auto &[own, all] : cargo.gathers) {
    const int bytes = int(own.size());
    check_mpi(MPI_Iallgather(own.data(), bytes, MPI_BYTE, all, bytes, MPI_BYTE, comm, next));
    wait_for({next, 1});
  }
  wait_for(requests);
}

int64_t thread_cpu_nanoseconds() {
  timespec time;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return time.tv_sec * 1'000'000'000 + time.tv_nsec;
}

}  // namespace

struct Communicator::Handle {
  MPI_Comm comm = MPI_COMM_NULL;
  MPI_Datatype roll_call_type = MPI_DATATYPE_NULL;
  MPI_Op merge = MPI_OP_NULL;
};

Communicator::Handle &Communicator::handle() {
  static_assert(sizeof(Handle) <= sizeof handle_);
  return *std::launder(reinterpret_cast<Handle *>(handle_));
}

Communicator::Communicator(int32_t fortran_handle) {
  new (handle_) Handle;
  if (fortran_handle == HALOFLY_NO_MPI) return;
  require_our_mpi();
  if (!mpi_is_running()) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "MPI is not running: call MPI_Init first, or pass ",
                "HALOFLY_NO_MPI. If you did, the host uses another MPI than ours, ",
                library_version());
  }
  const MPI_Comm given = MPI_Comm_f2c(fortran_handle);
  if (given == MPI_COMM_NULL || given == MPI_Comm()) {
    throw Error(HALOFLY_ERROR_ARGUMENT, fortran_handle,
                " is not a communicator; pass MPI_Comm_c2f(comm)");
  }
  check_mpi(MPI_Comm_dup(given, &handle().comm));
  check_mpi(MPI_Comm_set_errhandler(handle().comm, MPI_ERRORS_RETURN));
  check_mpi(MPI_Comm_rank(handle().comm, &rank_));
  check_mpi(MPI_Comm_size(handle().comm, &size_));
  check_mpi(MPI_Type_contiguous(sizeof(RollCall) / sizeof(int64_t), MPI_INT64_T,
                                &handle().roll_call_type));
  check_mpi(MPI_Type_commit(&handle().roll_call_type));
  check_mpi(MPI_Op_create(merge_roll_calls, true, &handle().merge));
  // Lets a test split messages without sending gigabytes.
  if (const char *limit = std::getenv("HALOFLY_MESSAGE_LIMIT")) {
    message_limit_ = std::clamp<long long>(std::atoll(limit), 64, message_limit_);
  }
  int64_t agreed = int64_t(message_limit_);
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, &agreed, 1, MPI_INT64_T, MPI_MIN, handle().comm));
  message_limit_ = size_t(agreed);
  if (size_ > 1) headroom_.hold();
}

Communicator::~Communicator() {
  if (handle().comm == MPI_COMM_NULL || !mpi_is_running()) return;
  MPI_Op_free(&handle().merge);
  MPI_Type_free(&handle().roll_call_type);
  MPI_Comm_free(&handle().comm);
}

std::string Communicator::library_version() { return mpi_library_version(); }

size_t Communicator::stream_window() const {
  constexpr double kUsual = 1 << 23, kLeast = 1 << 12;
  return size_t(
      std::clamp(std::min(double(message_limit_), most_received_bytes_ / 4), kLeast, kUsual));
}

void Communicator::run_together(const std::function<void()> &work) {
  if (size_ > 1 && !mpi_is_running()) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "MPI has stopped; call halofly before MPI_Finalize");
  }
  is_concluded_ = false;
  try {
    work();
    if (!is_concluded_) roll_call();
  } catch (const AgreedError &) {
    throw;
  } catch (...) {
    const AgreedError failure = describe_failure();
    Cargo nothing;
    if (!is_concluded_) run_round(nothing, &failure);
    throw failure;
  }
}

void Communicator::roll_call() {
  Cargo nothing;
  carry(nothing);
}

void Communicator::last_roll_call() {
  roll_call();
  is_concluded_ = true;
}

void Communicator::carry(Cargo &cargo) { run_round(cargo, nullptr); }

void Communicator::run_round(Cargo &cargo, const Error *failure) {
  if (size_ == 1) return;
  const int64_t start = thread_cpu_nanoseconds();
  const auto [comm, roll_call_type, merge] = handle();
  const uint64_t shape = shape_of(cargo);
  const Headroom::Regain regain{headroom_};
  SparseExchange exchange(comm, cargo.exchanges, shape, {message_limit_, most_received_bytes_},
                          traffic_, headroom_);
  ++traffic_.rounds;
  wait_until([&] { return exchange.take_in_letters(), exchange.are_letters_received(); });

  RollCall roll{failure ? size_ - rank_ : 0, !failure, shape, {}, {}, {}};
  roll.maxima.fill(INT64_MIN);
  roll.for_reductions(cargo, [](auto &room, auto &values, MPI_Datatype, MPI_Op) {
    std::copy_n(values.begin(), std::min(values.size(), room.size()), room.begin());
  });
  MPI_Request request;
  check_mpi(MPI_Iallreduce(MPI_IN_PLACE, &roll, 1, roll_call_type, merge, comm, &request));
  wait_until([&] { return exchange.take_in_letters(), is_complete(request); });
  const std::exception_ptr late_failure = exchange.finish();

  if (roll.ranks_from_failed > 0) {
    share_failure(comm, failure, size_ - int(roll.ranks_from_failed), roll.has_survivor);
  }
  if (roll.shape == kMixedShapes) {
    std::copy_n(roll.maxima.begin(), std::min(roll.maxima.size(), cargo.maxima.size()),
                cargo.maxima.begin());
    throw MixedShapes();
  }
  finish_collectives(comm, roll, cargo);
  traffic_.cpu_nanoseconds += thread_cpu_nanoseconds() - start;
  if (late_failure) std::rethrow_exception(late_failure);  // For the next roll call.
}

void Communicator::broadcast_bytes(std::span<std::byte> bytes) {
  if (size_ == 1) return;
  roll_call();
  const Headroom::Regain regain{headroom_};
  headroom_.give_up();
  for (size_t done = 0; done < bytes.size(); done += message_limit_) {
    const int count = int(std::min(message_limit_, bytes.size() - done));
    check_mpi(MPI_Bcast(bytes.data() + done, count, MPI_BYTE, 0, handle().comm));
  }
}

}  // namespace halofly
