/* Finds one cold clump under the settings in its first argument, and prints the first row of each
 * column that follows. */
#include <halofly.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { SIDE = 32, COUNT = SIDE * SIDE * SIDE, CLUMP = 2000 };
static float position[COUNT][3], velocity[COUNT][3];
static uint64_t id[COUNT];

static double uniform(void) { return rand() / (RAND_MAX + 1.0); }

int main(int argc, char **argv) {
  for (int p = 0; p < COUNT; ++p) {
    const double size = pow(uniform(), 1.5);
    for (int axis = 0; axis < 3; ++axis) {
      position[p][axis] = (float)(p < CLUMP ? 8 + size * (uniform() - 0.5) : 16 * uniform());
    }
    id[p] = (uint64_t)p;
  }
  halofly_simulation simulation = HALOFLY_SIMULATION_INIT;
  simulation.box_size = 16, simulation.particle_count = COUNT, simulation.settings = argv[1];
  simulation.omega_matter = 0.3, simulation.omega_lambda = 0.7, simulation.hubble = 0.7;
  halofly_particles particles = HALOFLY_PARTICLES_INIT;
  particles.count = COUNT;
  particles.position = (halofly_field){position, HALOFLY_FLOAT32, 0, 0};
  particles.velocity = (halofly_field){velocity, HALOFLY_FLOAT32, 0, 0};
  particles.id = (halofly_field){id, HALOFLY_UINT64, 0, 0};
  halofly_frame frame = HALOFLY_FRAME_INIT;
  frame.scale_factor = 1;
  halofly_finder *finder = NULL;
  int failed = halofly_create(HALOFLY_NO_MPI, &simulation, NULL, &finder) != HALOFLY_OK ||
               halofly_step(finder, &frame, NULL, &particles, 1) != HALOFLY_OK;
  for (int name = 2; name < argc && !failed; ++name) {
    halofly_column column = HALOFLY_COLUMN_INIT;
    failed = halofly_get_column(finder, argv[name], &column) != HALOFLY_OK || column.rows == 0;
    if (!failed) printf("%.17g\n", *(const double *)column.data);
  }
  if (failed) fprintf(stderr, "%s\n", halofly_last_error());
  halofly_destroy(finder);
  return failed;
}
