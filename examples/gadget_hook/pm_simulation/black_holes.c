/* Feedback from the catalogue: each halo that passes a mass and has no black hole gets one, as in
 * Gadget-style codes. Its most bound particle is turned into the seed. */
#include <stdio.h>
#include <stdlib.h>

#include "simulation.h"

enum { BLACK_HOLE = 5 };

static int compare_ids(const void *a, const void *b) {
  return (*(const uint64_t *)a > *(const uint64_t *)b) -
         (*(const uint64_t *)a < *(const uint64_t *)b);
}

/* A halo's row and its particles are on different ranks, so all learn of the few new seeds. */
static uint64_t *share_ids(const Simulation *sim, const uint64_t *own, int count, int *total) {
  int *counts = allocate(sim->ranks, sizeof(int)), *starts = allocate(sim->ranks, sizeof(int));
  MPI_Allgather(&count, 1, MPI_INT, counts, 1, MPI_INT, MPI_COMM_WORLD);
  *total = 0;
  for (int rank = 0; rank < sim->ranks; rank++) {
    starts[rank] = *total;
    *total += counts[rank];
  }
  uint64_t *all = allocate(*total, sizeof *all);
  MPI_Allgatherv(own, count, MPI_UINT64_T, all, counts, starts, MPI_UINT64_T, MPI_COMM_WORLD);
  qsort(all, *total, sizeof *all, compare_ids);
  free(counts);
  free(starts);
  return all;
}

void seed_black_holes(Simulation *sim, const halofly_finder *finder) {
  halofly_column mass = HALOFLY_COLUMN_INIT, by_type = mass, most_bound = mass;
  if (halofly_get_column(finder, "GroupMass", &mass) ||
      halofly_get_column(finder, "GroupLenType", &by_type) ||
      halofly_get_column(finder, "GroupMostBoundID", &most_bound)) {
    if (sim->rank == 0) fprintf(stderr, "no black holes are seeded: %s\n", halofly_last_error());
    return;
  }
  uint64_t *own = allocate(mass.rows, sizeof *own);
  int count = 0, total;
  for (int64_t row = 0; row < mass.rows; row++)
    if (((const double *)mass.data)[row] >= sim->options.seeding_mass &&
        ((const int64_t *)by_type.data)[row * by_type.width + BLACK_HOLE] == 0)
      own[count++] = ((const uint64_t *)most_bound.data)[row];

  uint64_t *seeds = share_ids(sim, own, count, &total);
  for (Particle *p = sim->particles; p < sim->particles + sim->count; p++)
    if (bsearch(&p->id, seeds, total, sizeof *seeds, compare_ids)) p->type = BLACK_HOLE;
  if (sim->rank == 0 && total > 0) printf("a = %.4f: seeded %d black holes\n", sim->a, total);
  free(own);
  free(seeds);
}
