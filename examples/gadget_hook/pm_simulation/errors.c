/* The two ways in which the simulation stops early. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "simulation.h"

void refuse(const char *format, ...) {
  int rank;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (rank == 0) {
    progress_end_line();
    va_list arguments;
    va_start(arguments, format);
    fputs("pm_simulation: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
  }
  MPI_Finalize();
  exit(EXIT_FAILURE);
}

void require(int condition, const char *problem) {
  if (condition) return;
  fprintf(stderr, "pm_simulation: %s\n", problem);
  MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
}

void *allocate(size_t count, size_t size) {
  void *memory = calloc(count ? count : 1, size);
  require(memory != NULL, "out of memory; use more nodes, or lower --particles or --mesh");
  return memory;
}
