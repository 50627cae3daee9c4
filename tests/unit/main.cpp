// Runs the unit tests. With --mpi they share the ranks that were launched; all other arguments are
// doctest's.
#define DOCTEST_CONFIG_IMPLEMENT
#include <mpi.h>

#include <optional>

#include "unit/harness.hpp"

namespace {
std::optional<halofly::Team> everyone;
}

halofly::Team halofly::unit::team() { return *everyone; }

extern "C" [[gnu::visibility("default")]] int run_unit_tests(int count, char **arguments) {
  constexpr int kThreads = 3;
  const bool has_mpi = std::count(arguments, arguments + count, std::string("--mpi")) > 0;
  int provided = 0, status = 0;
  if (has_mpi) MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  {
    halofly::Communicator ranks(has_mpi ? MPI_Comm_c2f(MPI_COMM_WORLD) : HALOFLY_NO_MPI);
    halofly::ThreadPool threads(kThreads);
    everyone.emplace(halofly::Team{ranks, threads});
    status = doctest::Context(count, arguments).run();
  }
  if (has_mpi) MPI_Finalize();
  return status;
}
