#include "parallel/mpi_library.hpp"

#include <mpi.h>

#include <algorithm>
#include <cstring>

#include "support/error.hpp"
#include "support/own_folder.hpp"

namespace halofly {
namespace {

using GetVersion = decltype(&MPI_Get_library_version);

// That of the library which we were linked to, even if the host code's comes first.
const auto get_linked_version =
    reinterpret_cast<GetVersion>(dlsym(own_library(), "MPI_Get_library_version"));

struct Version {
  explicit Version(GetVersion get) {
    int length = 0;
    get(line, &length);
    line[std::strcspn(line, ",\n")] = 0;
  }

  // These keep one binary interface, so that clusters and containers can swap them.
  bool descends_from_mpich() const {
    const auto is_named = [&](const char *maker) { return std::strstr(line, maker); };
    return is_named("MPICH") || is_named("MVAPICH") || is_named("Intel");
  }

  std::string tidy() const {
    std::istringstream words(line);
    std::string joined;
    for (std::string word; words >> word;) joined += (joined.empty() ? "" : " ") + word;
    return joined;
  }

  // Another MPI fills in as much as its own header allows: 8192 bytes for MPICH, 256 for Open MPI.
  char line[std::max(16384, MPI_MAX_LIBRARY_VERSION_STRING)] = "";
};

}  // namespace

std::string mpi_library_version() { return Version(MPI_Get_library_version).line; }

void require_our_mpi() {
  if (!get_linked_version) return;
  const Version ours(get_linked_version), theirs(MPI_Get_library_version);
  if (std::strcmp(ours.line, theirs.line) == 0) return;
  if (ours.descends_from_mpich() && theirs.descends_from_mpich()) return;
  throw Error(HALOFLY_ERROR_ARGUMENT, "halofly was built with ", ours.tidy(),
              ", but the host code uses ", theirs.tidy(), "; build both with the same MPI");
}

}  // namespace halofly
