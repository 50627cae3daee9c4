#include "parallel/communicator.hpp"

#include <mpi.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <new>

#include "parallel/mpi_library.hpp"

namespace halofly {
namespace {

// Of an error's message as it travels between ranks. Longer ones are cut.
constexpr size_t kMessageBytes = 4096;

// An error that all ranks already know of. It allocates nothing, since a rank that has run out of
// memory must still answer the roll call, and answer it once.
class AgreedError : public Error {
 public:
  AgreedError(halofly_status status, const char *message, const char *ending = "")
      : Error(status, "") {
    std::snprintf(message_, sizeof message_, "%s%s", message, ending);
  }
  const char *what() const noexcept override { return message_; }

 private:
  char message_[kMessageBytes + 64];  // With room for the rank that saw it.
};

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

void check(int code) {
  if (code == MPI_SUCCESS) return;
  char message[MPI_MAX_ERROR_STRING] = "";
  int length = 0;
  MPI_Error_string(code, message, &length);
  throw AgreedError(HALOFLY_ERROR_INTERNAL, "MPI failed: ", message);
}

bool mpi_is_running() {
  int started = 0, stopped = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&stopped);
  return started && !stopped;
}

MPI_Datatype type_of(int64_t) { return MPI_INT64_T; }
MPI_Datatype type_of(uint64_t) { return MPI_UINT64_T; }
MPI_Datatype type_of(double) { return MPI_DOUBLE; }

}  // namespace

struct Communicator::Handle {
  MPI_Comm comm = MPI_COMM_NULL;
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
  check(MPI_Comm_dup(given, &handle().comm));
  check(MPI_Comm_set_errhandler(handle().comm, MPI_ERRORS_RETURN));
  check(MPI_Comm_rank(handle().comm, &rank_));
  check(MPI_Comm_size(handle().comm, &size_));
  // Lets a test split messages without sending gigabytes.
  if (const char *limit = std::getenv("HALOFLY_MESSAGE_LIMIT")) {
    message_limit_ = std::clamp<long long>(std::atoll(limit), 64, message_limit_);
  }
  message_limit_ = reduced<int64_t>(message_limit_, Reduce::kMin);
}

Communicator::~Communicator() {
  if (handle().comm != MPI_COMM_NULL && mpi_is_running()) MPI_Comm_free(&handle().comm);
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
  try {
    work();
    roll_call();
  } catch (const AgreedError &) {
    throw;
  } catch (...) {
    const AgreedError failure = describe_failure();
    answer_roll_call(&failure);
    throw failure;
  }
}

void Communicator::roll_call() { answer_roll_call(nullptr); }

void Communicator::answer_roll_call(const Error *failure) {
  if (size_ == 1) return;
  ++traffic_.collectives;
  // One minimum finds the lowest rank that failed, and whether all did. That rank then tells why.
  int lowest[2] = {failure ? rank_ : size_, failure ? 1 : 0};
  check(MPI_Allreduce(MPI_IN_PLACE, lowest, 2, MPI_INT, MPI_MIN, handle().comm));
  const auto [first_failed, all_failed] = lowest;
  if (first_failed == size_) return;
  struct {
    halofly_status status;
    char message[kMessageBytes];
  } report{};
  if (failure) {
    report.status = failure->status();
    std::snprintf(report.message, sizeof report.message, "%s", failure->what());
  }
  check(MPI_Bcast(&report, sizeof report, MPI_BYTE, first_failed, handle().comm));
  char place[32] = "";
  if (!all_failed) std::snprintf(place, sizeof place, " (seen on rank %d)", first_failed);
  throw AgreedError(report.status, report.message, place);
}

template <class T>
void Communicator::reduce_values(std::span<T> values, Reduce how) {
  if (size_ == 1) return;
  roll_call();
  const MPI_Op operation = how == Reduce::kSum ? MPI_SUM : how == Reduce::kMin ? MPI_MIN : MPI_MAX;
  check(MPI_Allreduce(MPI_IN_PLACE, values.data(), int(values.size()), type_of(T()), operation,
                      handle().comm));
}

void Communicator::reduce(std::span<int64_t> values, Reduce how) { reduce_values(values, how); }
void Communicator::reduce(std::span<uint64_t> values, Reduce how) { reduce_values(values, how); }
void Communicator::reduce(std::span<double> values, Reduce how) { reduce_values(values, how); }

int64_t Communicator::sum_before(int64_t value) {
  if (size_ == 1) return 0;
  roll_call();
  int64_t through = 0;
  check(MPI_Scan(&value, &through, 1, MPI_INT64_T, MPI_SUM, handle().comm));
  return through - value;
}

bool Communicator::same_everywhere(std::span<const double> values) {
  // The maxima of x and of -x give both ends of the range in one collective.
  std::vector<double> highest(values.begin(), values.end());
  for (const double value : values) highest.push_back(-value);
  reduce(highest, Reduce::kMax);
  for (size_t i = 0; i < values.size(); ++i) {
    if (highest[i] != -highest[i + values.size()]) return false;
  }
  return true;
}

void Communicator::broadcast_bytes(std::span<std::byte> bytes) {
  if (size_ == 1) return;
  roll_call();
  for (size_t done = 0; done < bytes.size(); done += message_limit_) {
    const int count = int(std::min(message_limit_, bytes.size() - done));
    check(MPI_Bcast(bytes.data() + done, count, MPI_BYTE, 0, handle().comm));
  }
}

void Communicator::gather_bytes(std::span<const std::byte> own, void *all) {
  if (size_ == 1) {
    std::copy(own.begin(), own.end(), static_cast<std::byte *>(all));
    return;
  }
  roll_call();
  const int count = int(own.size());
  check(MPI_Allgather(own.data(), count, MPI_BYTE, all, count, MPI_BYTE, handle().comm));
}

void Communicator::exchange_counts(std::span<int64_t> counts) {
  roll_call();
  check(MPI_Alltoall(MPI_IN_PLACE, 1, MPI_INT64_T, counts.data(), 1, MPI_INT64_T, handle().comm));
}

void Communicator::check_received_bytes(std::span<const int64_t> counts, size_t item_bytes) const {
  double bytes = 0;
  for (const int64_t count : counts) bytes += double(count) * item_bytes;
  if (bytes <= most_received_bytes_) return;
  throw Error(HALOFLY_ERROR_MEMORY, "one rank would receive ", std::ceil(bytes / 1e6),
              " MB at once, which passes MaxMemoryMb; raise it, or set MeshOnly");
}

void Communicator::exchange_bytes(const std::vector<std::span<std::byte>> &sends,
                                  const std::vector<std::span<std::byte>> &receives) {
  size_t pieces = 0;
  for (int r = 0; r < size_; ++r) {
    pieces += (sends[r].size() + message_limit_ - 1) / message_limit_;
    pieces += (receives[r].size() + message_limit_ - 1) / message_limit_;
  }
  std::vector<MPI_Request> requests(pieces);  // Nothing may throw after the roll call.
  roll_call();
  MPI_Request *request = requests.data();
  const auto post = [&](const std::vector<std::span<std::byte>> &buffers, auto start) {
    for (int step = 1; step < size_; ++step) {
      const int peer = (rank_ + step) % size_;
      for (size_t done = 0; done < buffers[peer].size(); done += message_limit_) {
        const int count = int(std::min(message_limit_, buffers[peer].size() - done));
        check(
            start(buffers[peer].data() + done, count, MPI_BYTE, peer, 0, handle().comm, request++));
      }
    }
  };
  post(receives, MPI_Irecv);
  const MPI_Request *first_send = request;
  post(sends, MPI_Isend);
  traffic_.messages += request - first_send;
  for (const auto &buffer : sends) traffic_.bytes += buffer.size();
  check(MPI_Waitall(int(pieces), requests.data(), MPI_STATUSES_IGNORE));
}

}  // namespace halofly
