#include "io/shared_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <chrono>
#include <thread>

namespace halofly {
namespace {

// The size and the time of the last change, or nothing. Only opening makes NFS fetch them afresh.
std::vector<int64_t> look_at(const Path &path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return {};
  struct stat facts = {};
  fstat(descriptor, &facts);
  close(descriptor);
  return {facts.st_size, facts.st_mtime};
}

}  // namespace

void wait_until_seen(Communicator &ranks, const Path &path) {
  constexpr auto kPause = std::chrono::milliseconds(500);
  constexpr int kTries = 140;
  std::vector<int64_t> wanted = ranks.rank() == 0 ? look_at(path) : std::vector<int64_t>();
  ranks.broadcast(wanted);
  if (ranks.rank() == 0 || wanted.empty()) return;
  for (int tries = 0; tries < kTries; ++tries) {
    if (look_at(path) == wanted) return;
    std::this_thread::sleep_for(kPause);
  }
  throw Error(HALOFLY_ERROR_FILE, "this rank does not see ", path,
              " as rank 0 does; put OutputDir on a file system that all nodes share");
}

}  // namespace halofly
