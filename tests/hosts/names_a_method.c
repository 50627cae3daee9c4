/* Runs the method in argv[1] on three particles, and prints the first value of each column named
 * after it. */
#include <halofly.h>
#include <stdio.h>

int main(int argc, char **argv) {
  const double position[3][3] = {{1, 1, 1}, {4, 5, 6}, {8, 8, 8}}, mass[3] = {1, 7, 2};
  char settings[100];
  snprintf(settings, sizeof settings, "Method %s", argv[1]);
  halofly_simulation simulation = HALOFLY_SIMULATION_INIT;
  simulation.box_size = 10;
  simulation.particle_count = 3;
  simulation.omega_matter = 0.3;
  simulation.omega_lambda = 0.7;
  simulation.hubble = 0.7;
  simulation.settings = settings;
  halofly_frame frame = HALOFLY_FRAME_INIT;
  frame.scale_factor = 1;
  halofly_particles particles = HALOFLY_PARTICLES_INIT;
  particles.count = 3;
  particles.position = (halofly_field){position, HALOFLY_FLOAT64, 0, 0};
  particles.mass = (halofly_field){mass, HALOFLY_FLOAT64, 0, 0};

  halofly_finder *finder;
  halofly_status status = halofly_create(HALOFLY_NO_MPI, &simulation, NULL, &finder);
  if (status == HALOFLY_OK) status = halofly_step(finder, &frame, NULL, &particles, 1);
  for (int i = 2; i < argc && status == HALOFLY_OK; ++i) {
    halofly_column column = HALOFLY_COLUMN_INIT;
    status = halofly_get_column(finder, argv[i], &column);
    if (status == HALOFLY_OK) printf("%.9g\n", *(const double *)column.data);
  }
  if (status != HALOFLY_OK) fprintf(stderr, "%s\n", halofly_last_error());
  halofly_destroy(finder);
  return status != HALOFLY_OK;
}
