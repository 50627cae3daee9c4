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

/* Gadget's particle types. All are collisionless here. */
enum { GAS = 0, DARK_MATTER = 1, STAR = 4, BLACK_HOLE = 5, TYPES = 6 };

typedef struct {
  double omega_matter, omega_lambda, omega_baryon, hubble, spectral_index, sigma8;
} Cosmology;

typedef struct {
  int particles_per_side, mesh_size, steps, seed, snapshot_count;
  int verbose;                          /* a line for each event, in place of the progress bar */
  double snapshot_times[MAX_SNAPSHOTS]; /* rising scale factors; the last is the end */
  double end;
  double seeding_mass; /* of an object that gets a black hole; 0 for none */
  const char *ics, *settings, *output, *paint;
} Options;

typedef struct {
  double pos[3];
  float vel[3]; /* a^2 dx/dt */
  int32_t type;
  uint64_t id;
  double mass;
} Particle;

/* What a particle of type 5 has besides. */
typedef struct {
  uint64_t id;
  double seed_mass;   /* subgrid: gravity does not see it */
  int64_t track;      /* of its own galaxy or subhalo, or -1 */
  int64_t host_track; /* of the one that it last sat in, or -1 */
  int64_t row;        /* of that one in the present catalogue, or -1 */
} BlackHole;

typedef struct {
  Options options;
  Cosmology cosmology;
  int rank, ranks;
  double box, a, total_mass;
  double a_kicked; /* the time of the velocities */
  Particle *particles;
  int64_t count;
  int64_t dark_count; /* on all ranks, at the start */
  BlackHole *holes;   /* all of them on every rank, by rising ID */
  int64_t hole_count;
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

/* progress.c. End the bar's line before printing anything; the next step draws it again. */
void progress_show(const Simulation *sim, int steps_done);
void progress_end_line(void);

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
ptrdiff_t cell_of(const Mesh *mesh, double x, double box, double *fraction);
void exchange_particles(Simulation *sim, const Mesh *mesh);

/* gravity.c */
void deposit_mass(const Simulation *sim, Mesh *mesh);
void interpolate_gas_density(const Simulation *sim, Mesh *mesh, double *density);
void solve_potential(const Simulation *sim, Mesh *mesh);
void interpolate_forces(const Simulation *sim, const Mesh *mesh, double (*forces)[3]);

/* initial_conditions.c */
void make_initial_conditions(Simulation *sim);

/* read_snapshot.c and write_snapshot.c */
void read_snapshot(Simulation *sim, const char *path);
void write_snapshot(const Simulation *sim, int number);

/* columns.c */
void *gather_column(const halofly_finder *finder, const char *name, int64_t *rows);

/* black_holes.c */
BlackHole *find_black_hole(const Simulation *sim, uint64_t id);
void add_black_holes(Simulation *sim, const BlackHole *added, int64_t count);
void seed_haloes(Simulation *sim, const halofly_finder *finder);
void seed_subhaloes(Simulation *sim, const halofly_finder *finder);

/* centring.c */
void follow_subhaloes(Simulation *sim, const halofly_finder *finder);
void centre_black_holes(Simulation *sim, const halofly_finder *finder);

/* halo_hook.c */
void halo_hook_create(Simulation *sim);
int halo_hook_step(Simulation *sim, Mesh *density);
void halo_hook_paint(const Simulation *sim, int number);
void halo_hook_summarise(const Simulation *sim);
void halo_hook_destroy(const Simulation *sim);

#endif
