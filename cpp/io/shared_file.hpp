// Files that one node wrote and all must read. An NFS client may remember for a minute that a name
// was absent, or was another file's.
#pragma once

#include "parallel/communicator.hpp"
#include "support/files.hpp"

namespace halofly {

class SharedFiles {
 public:
  // Collective. Learns how rank 0 sees them.
  SharedFiles(Communicator &ranks, std::vector<Path> paths);

  // Returns once this rank sees the file that rank 0 sees, if it sees one.
  const Path &when_seen(size_t index) const;

 private:
  using Look = std::array<int64_t, 2>;
  static Look look_at(const Path &path);

  std::vector<Path> paths_;
  std::vector<Look> wanted_;  // Empty on rank 0.
};

}  // namespace halofly
