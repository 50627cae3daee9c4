// A file that one node wrote and all must read.
#pragma once

#include "parallel/communicator.hpp"
#include "support/files.hpp"

namespace halofly {

// Collective. Returns once this rank sees the file that rank 0 sees, if it sees one. An NFS client
// may remember for a minute that a name was absent, or was another file's.
void wait_until_seen(Communicator &ranks, const Path &path);

}  // namespace halofly
