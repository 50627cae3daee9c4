// Which of a node's devices a rank takes.
#pragma once

#include <charconv>
#include <cstdlib>
#include <cstring>
#include <initializer_list>

namespace halofly {

// By the rank on the node, or -1 for LibTorch's current device if that rank is unknown. The
// launcher tells it, and not our communicator, so that finders which each run on a part of a job,
// or without MPI, are spread too.
inline int own_device_index(int device_count) {
  if (device_count <= 0) return -1;
  // The batch systems come last, since the ranks of an mpirun inherit their batch script's value.
  for (const char *name : {"OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "PALS_LOCAL_RANKID",
                           "FLUX_TASK_LOCAL_ID", "SLURM_LOCALID"}) {
    const char *value = std::getenv(name);
    int rank = -1;
    if (value) std::from_chars(value, value + std::strlen(value), rank);
    if (rank >= 0) return rank % device_count;
  }
  return -1;
}

}  // namespace halofly
