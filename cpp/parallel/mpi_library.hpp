// Which MPI library the process holds.
#pragma once

#include <string>

namespace halofly {

// The maker and the version of the library that our calls reach, which is the host code's.
std::string mpi_library_version();

// Throws, with both versions, if the host code has an MPI whose handles and constants differ from
// those that we were compiled with. It allocates nothing otherwise, and sends no message.
void require_our_mpi();

}  // namespace halofly
