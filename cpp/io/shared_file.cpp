#include "io/shared_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <chrono>
#include <thread>

namespace halofly {

// The size and the time of the last change, or -1. Only opening makes NFS fetch them afresh.
auto SharedFiles::look_at(const Path &path) -> Look {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return {-1, -1};
  struct stat facts = {};
  fstat(descriptor, &facts);
  close(descriptor);
  return {facts.st_size, facts.st_mtime};
}

SharedFiles::SharedFiles(Communicator &ranks, std::vector<Path> paths) : paths_(std::move(paths)) {
  if (paths_.empty()) return;
  if (ranks.rank() == 0) std::ranges::transform(paths_, std::back_inserter(wanted_), look_at);
  ranks.broadcast(wanted_);
  if (ranks.rank() == 0) wanted_.clear();
}

const Path &SharedFiles::when_seen(size_t index) const {
  constexpr auto kPause = std::chrono::milliseconds(500);
  constexpr int kTries = 140;
  const Path &path = paths_[index];
  if (wanted_.empty() || wanted_[index][0] < 0) return path;
  for (int tries = 0; tries < kTries; ++tries) {
    if (look_at(path) == wanted_[index]) return path;
    std::this_thread::sleep_for(kPause);
  }
  throw Error(HALOFLY_ERROR_FILE, "this rank does not see ", path,
              " as rank 0 does; put OutputDir on a file system that all nodes share");
}

}  // namespace halofly
