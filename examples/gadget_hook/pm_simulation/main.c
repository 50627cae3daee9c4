/* Kick-drift-kick time steps, with the factors of Feng et al. (2016), which keep linear growth
 * exact however long the steps are. */
#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "simulation.h"

typedef struct {
  Mesh mesh;
  double (*forces)[3];
  double force_seconds, halo_seconds;
  int evaluations;
} Solver;

/* Waits for the slowest rank, so that no phase is charged for another's imbalance. */
static double wall_time(void) {
  MPI_Barrier(MPI_COMM_WORLD);
  return MPI_Wtime();
}

static void distribute(Simulation *sim, Solver *solver) {
  exchange_particles(sim, &solver->mesh);
  free(solver->forces);
  solver->forces = allocate(sim->count, sizeof *solver->forces);
}

static void evaluate_forces(Simulation *sim, Solver *solver) {
  distribute(sim, solver);
  double start = wall_time();
  deposit_mass(sim, &solver->mesh);
  double deposited = wall_time();
  if (halo_hook_step(sim, &solver->mesh)) distribute(sim, solver);
  double halo_seconds = wall_time() - deposited;
  solve_potential(sim, &solver->mesh);
  interpolate_forces(sim, &solver->mesh, solver->forces);
  solver->force_seconds += wall_time() - start - halo_seconds;
  solver->halo_seconds += halo_seconds;
  solver->evaluations++;
}

static void kick(Simulation *sim, const Solver *solver, double from, double to) {
  const Cosmology *c = &sim->cosmology;
  double factor = (momentum_growth(c, to) - momentum_growth(c, from)) / growth(c, sim->a);
  for (int64_t i = 0; i < sim->count; i++)
    for (int d = 0; d < 3; d++) sim->particles[i].vel[d] += factor * solver->forces[i][d];
  sim->a_kicked = to;
}

static void drift(Simulation *sim, double velocity_time, double to) {
  const Cosmology *c = &sim->cosmology;
  double factor = (growth(c, to) - growth(c, sim->a)) / momentum_growth(c, velocity_time);
  for (Particle *p = sim->particles; p < sim->particles + sim->count; p++)
    for (int d = 0; d < 3; d++) p->pos[d] = wrap(p->pos[d] + factor * p->vel[d], sim->box);
  sim->a = to;
}

/* Steps are even in a between snapshots. Each stretch takes its share of those left, and at least
 * one. */
static void evolve(Simulation *sim, Solver *solver) {
  int steps_left = sim->options.steps, snapshots = sim->options.snapshot_count;
  sim->a_kicked = sim->a;
  evaluate_forces(sim, solver);
  for (int number = 0; number < snapshots; number++) {
    double target = sim->options.snapshot_times[number];
    double share = round(steps_left * (target - sim->a) / (sim->options.end - sim->a));
    int steps = target > sim->a ? fmax(1, fmin(share, steps_left - (snapshots - 1 - number))) : 0;
    for (steps_left -= steps; steps > 0; steps--) {
      double next = steps == 1 ? target : sim->a + (target - sim->a) / steps;
      double middle = (sim->a + next) / 2;
      kick(sim, solver, sim->a, middle);
      drift(sim, middle, next);
      evaluate_forces(sim, solver);
      kick(sim, solver, middle, next);
      progress_show(sim, solver->evaluations - 1);
    }
    write_snapshot(sim, number);
    if (sim->options.paint) halo_hook_paint(sim, number);
  }
  progress_end_line();
}

static void summarise(const Simulation *sim, const Solver *solver) {
  halo_hook_summarise(sim);
  if (sim->rank != 0) return;
  if (sim->hole_count > 0) printf("There are %lld black holes\n", (long long)sim->hole_count);
  printf("Mean wall time: %.4f s per PM force evaluation, %.4f s per halofly step\n",
         solver->force_seconds / solver->evaluations, solver->halo_seconds / solver->evaluations);
  printf("The output is in %s\n", sim->options.output);
}

static void prepare_outputs(const Simulation *sim) {
  const Options *options = &sim->options;
  double first = options->snapshot_times[0];
  if (options->end <= sim->a)
    refuse("--end %g is not after the start, a = %.16g", options->end, sim->a);
  if (first < sim->a) refuse("--snapshots %g is before the start, a = %.16g", first, sim->a);
  int stretches = options->snapshot_count - (first == sim->a);
  if (options->steps < stretches) refuse("these --snapshots need --steps %d or more", stretches);
  struct stat status;
  mkdir(options->output, 0777); /* it may exist already, so the result is checked instead */
  if (stat(options->output, &status) || !S_ISDIR(status.st_mode) || access(options->output, W_OK))
    refuse("--output '%s' is not a writable directory, and cannot be made one", options->output);
}

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  fftw_mpi_init();
  setvbuf(stdout, NULL, _IOLBF, BUFSIZ);
  Simulation sim = {.a = 0.04,
                    .cosmology = {.omega_matter = 0.3186,
                                  .omega_lambda = 0.6814,
                                  .omega_baryon = 0.049,
                                  .hubble = 0.67,
                                  .spectral_index = 0.96,
                                  .sigma8 = 0.82}};
  MPI_Comm_rank(MPI_COMM_WORLD, &sim.rank);
  MPI_Comm_size(MPI_COMM_WORLD, &sim.ranks);
  parse_options(&sim, argc, argv);
  if (sim.options.ics)
    read_snapshot(&sim, sim.options.ics);
  else
    make_initial_conditions(&sim);
  prepare_outputs(&sim);

  int cells = sim.options.mesh_size;
  Solver solver = {.mesh = mesh_create(cells ? cells : 2 * lround(fmax(2, cbrt(sim.dark_count))))};
  halo_hook_create(&sim);
  if (sim.rank == 0)
    printf("Running %d steps from a = %.4g to %.4g\n", sim.options.steps, sim.a, sim.options.end);
  evolve(&sim, &solver);
  summarise(&sim, &solver);
  halo_hook_destroy(&sim);

  mesh_destroy(&solver.mesh);
  free(solver.forces);
  free(sim.particles);
  free(sim.holes);
  fftw_mpi_cleanup();
  MPI_Finalize();
  return EXIT_SUCCESS;
}
