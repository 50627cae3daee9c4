/* Feedback from the catalogue: each object that passes a mass and has no black hole gets one, as in
 * Gadget-style codes. Its densest gas particle, or else its most bound particle, is turned into the
 * seed, and keeps its own mass for gravity. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "simulation.h"

/* Black-hole mass over total stellar mass in local active galaxies (Reines & Volonteri 2015). */
static const double seed_fraction = 2.5e-4;
static const double starless_seed = 1e-5;

static int compare_ids(const void *a, const void *b) {
  uint64_t first = ((const BlackHole *)a)->id, second = ((const BlackHole *)b)->id;
  return (first > second) - (first < second);
}

BlackHole *find_black_hole(const Simulation *sim, uint64_t id) {
  if (sim->hole_count == 0) return NULL;
  return bsearch(&(BlackHole){.id = id}, sim->holes, sim->hole_count, sizeof(BlackHole),
                 compare_ids);
}

/* Every rank adds the same black holes. */
void add_black_holes(Simulation *sim, const BlackHole *added, int64_t count) {
  if (count == 0) return;
  sim->holes = realloc(sim->holes, (sim->hole_count + count) * sizeof *added);
  require(sim->holes != NULL, "out of memory; raise --black-holes");
  memcpy(sim->holes + sim->hole_count, added, count * sizeof *added);
  sim->hole_count += count;
  qsort(sim->holes, sim->hole_count, sizeof *added, compare_ids);
  for (Particle *p = sim->particles; p < sim->particles + sim->count; p++)
    if (find_black_hole(sim, p->id)) p->type = BLACK_HOLE;
}

static const char *seeds_column(const halofly_finder *finder, int of_subhaloes) {
  halofly_column column = HALOFLY_COLUMN_INIT;
  if (of_subhaloes) return "SubhaloIDMostbound";
  int has_densest = halofly_get_column(finder, "GroupDensestGasID", &column) == HALOFLY_OK;
  return has_densest ? "GroupDensestGasID" : "GroupMostBoundID";
}

/* `tracks` is NULL for haloes, whose black holes are not followed. */
static void seed(Simulation *sim, const halofly_finder *finder, const char *occupied,
                 const int64_t *tracks) {
  int64_t rows, count = 0;
  double *mass = gather_column(finder, tracks ? "SubhaloMass" : "GroupMass", &rows);
  double (*by_type)[TYPES] =
      gather_column(finder, tracks ? "SubhaloMassType" : "GroupMassType", NULL);
  uint64_t *ids = gather_column(finder, seeds_column(finder, tracks != NULL), NULL);
  BlackHole *seeds = allocate(rows, sizeof *seeds);
  for (int64_t row = 0; row < rows; row++) {
    if (mass[row] < sim->options.seeding_mass || occupied[row]) continue;
    if (ids[row] == UINT64_MAX) continue;         /* it has no gas */
    if (find_black_hole(sim, ids[row])) continue; /* another object's is passing through */
    double stars = by_type[row][STAR];
    int64_t track = tracks ? tracks[row] : -1;
    seeds[count++] = (BlackHole){.id = ids[row],
                                 .seed_mass = stars > 0 ? seed_fraction * stars : starless_seed,
                                 .track = track,
                                 .host_track = track,
                                 .row = row};
  }
  add_black_holes(sim, seeds, count);
  if (sim->rank == 0 && sim->options.verbose && count > 0)
    printf("a = %.4f: seeded %d black holes\n", sim->a, (int)count);
  free(mass);
  free(by_type);
  free(ids);
  free(seeds);
}

/* A halo's members tell whether it has a black hole. */
void seed_haloes(Simulation *sim, const halofly_finder *finder) {
  int64_t rows, (*members)[TYPES] = gather_column(finder, "GroupLenType", &rows);
  char *occupied = allocate(rows, 1);
  for (int64_t row = 0; row < rows; row++) occupied[row] = members[row][BLACK_HOLE] > 0;
  seed(sim, finder, occupied, NULL);
  free(members);
  free(occupied);
}

/* A galaxy's members are stars alone, so this relies on follow_subhaloes instead. */
void seed_subhaloes(Simulation *sim, const halofly_finder *finder) {
  int64_t rows, *tracks = gather_column(finder, "SubhaloTrackID", &rows);
  char *occupied = allocate(rows, 1);
  for (const BlackHole *hole = sim->holes; hole < sim->holes + sim->hole_count; hole++)
    if (hole->row >= 0) occupied[hole->row] = 1;
  seed(sim, finder, occupied, tracks);
  free(tracks);
  free(occupied);
}
