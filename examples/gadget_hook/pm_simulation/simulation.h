/* A small particle-mesh simulation that hosts halofly. Units are Gadget's: comoving Mpc/h,
 * 1e10 Msun/h and km/s. */
#ifndef SIMULATION_H
#define SIMULATION_H

#include <complex.h> /* before FFTW, so that fftw_complex is C99's complex type */
#include <fftw3-mpi.h>
#include <halofly.h>
#include <stdint.h>

#define PI 3.14159265358979323846
#define MAX_SNAPSHOTS 256

typedef struct {
  double omega_matter, omega_lambda, omega_baryon, hubble, spectral_index, sigma8;
} Cosmology;

typedef struct {
  int particles_per_side, mesh_size, steps, seed, snapshot_count;
  double snapshot_times[MAX_SNAPSHOTS]; /* rising scale factors; the last is 1 */
  double seeding_mass;                  /* of a halo that gets a black hole; 0 for none */
  const char *ics, *settings, *output;
} Options;

typedef struct {
  double pos[3];
  float vel[3]; /* a^2 dx/dt */
  uint64_t id;
  int32_t type;
} Particle;

typedef struct {
  Options options;
  Cosmology cosmology;
  int rank, ranks;
  double box, a;
  Particle *particles;
  int64_t count, total_count;
} Simulation;

/* This rank's x planes of a periodic mesh, transformed in place. A rank may have none. */
typedef struct {
  ptrdiff_t size, x_start, x_count;
  ptrdiff_t row, plane;          /* strides in doubles, with FFTW's padding */
  ptrdiff_t y_start, mode_count; /* modes are transposed: y is the slowest axis */
  int *owner;                    /* the rank of each x plane */
  double *storage, *cells;       /* storage adds ghost planes either side of the cells */
  double complex *modes;
  fftw_plan forward, backward;
} Mesh;

/* errors.c. refuse is for causes that all ranks see; require is for those that one may see. */
void refuse(const char *format, ...);
void require(int condition, const char *problem);
void *allocate(size_t count, size_t size);

/* options.c */
void parse_options(Simulation *sim, int argc, char **argv);

/* cosmology.c */
double growth(const Cosmology *cosmology, double a);
double momentum_growth(const Cosmology *cosmology, double a);
double power_shape(const Cosmology *cosmology, double k);
double power_amplitude(const Cosmology *cosmology);

/* mesh.c */
Mesh mesh_create(ptrdiff_t size);
void mesh_destroy(Mesh *mesh);
double mesh_wave_vector(const Mesh *mesh, ptrdiff_t mode, double box, double k[3]);
void mesh_add_ghost_plane(Mesh *mesh);
void mesh_fill_ghost_planes(Mesh *mesh);

/* particles.c */
double wrap(double x, double box);
double particle_mass(const Simulation *sim);
ptrdiff_t cell_of(const Mesh *mesh, double x, double box, double *fraction);
void exchange_particles(Simulation *sim, const Mesh *mesh);

/* gravity.c */
void deposit_mass(const Simulation *sim, Mesh *mesh);
void solve_potential(const Simulation *sim, Mesh *mesh);
void interpolate_forces(const Simulation *sim, const Mesh *mesh, double (*forces)[3]);

/* initial_conditions.c */
void make_initial_conditions(Simulation *sim);

/* snapshot.c */
void read_snapshot(Simulation *sim, const char *path);
void write_snapshot(const Simulation *sim, int number);

/* black_holes.c */
void seed_black_holes(Simulation *sim, const halofly_finder *finder);

/* halo_hook.c */
void halo_hook_create(const Simulation *sim);
void halo_hook_step(Simulation *sim, const Mesh *density);
void halo_hook_destroy(const Simulation *sim);

#endif
