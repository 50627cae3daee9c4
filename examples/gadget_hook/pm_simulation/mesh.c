/* FFTW's padded slabs, and the ghost planes that join them. */
#include <stdlib.h>

#include "simulation.h"

/* A cloud reaches one plane up, and the force's stencil two more either way. */
enum { GHOSTS_BELOW = 2, GHOSTS = 5 };

Mesh mesh_create(ptrdiff_t n) {
  Mesh mesh = {.size = n, .row = 2 * (n / 2 + 1), .plane = n * 2 * (n / 2 + 1)};
  ptrdiff_t y_count;
  ptrdiff_t room = fftw_mpi_local_size_3d_transposed(n, n, n / 2 + 1, MPI_COMM_WORLD, &mesh.x_count,
                                                     &mesh.x_start, &y_count, &mesh.y_start);
  mesh.mode_count = y_count * mesh.plane / 2;
  mesh.storage = allocate(2 * room + GHOSTS * mesh.plane, sizeof(double));
  mesh.cells = mesh.storage + GHOSTS_BELOW * mesh.plane;
  mesh.modes = (double complex *)mesh.cells;
  /* Measured plans would change the round-off from run to run. */
  mesh.forward = fftw_mpi_plan_dft_r2c_3d(n, n, n, mesh.cells, mesh.modes, MPI_COMM_WORLD,
                                          FFTW_ESTIMATE | FFTW_MPI_TRANSPOSED_OUT);
  mesh.backward = fftw_mpi_plan_dft_c2r_3d(n, n, n, mesh.modes, mesh.cells, MPI_COMM_WORLD,
                                           FFTW_ESTIMATE | FFTW_MPI_TRANSPOSED_IN);
  mesh.owner = allocate(n, sizeof(int));
  for (ptrdiff_t x = 0; x < mesh.x_count; x++)
    MPI_Comm_rank(MPI_COMM_WORLD, &mesh.owner[mesh.x_start + x]);
  MPI_Allreduce(MPI_IN_PLACE, mesh.owner, (int)n, MPI_INT, MPI_MAX, MPI_COMM_WORLD);
  return mesh;
}

void mesh_destroy(Mesh *mesh) {
  fftw_destroy_plan(mesh->forward);
  fftw_destroy_plan(mesh->backward);
  free(mesh->storage);
  free(mesh->owner);
}

/* Fills k, in h/Mpc, and returns its square. */
double mesh_wave_vector(const Mesh *mesh, ptrdiff_t mode, double box, double k[3]) {
  ptrdiff_t n = mesh->size, row = mode / (n / 2 + 1);
  ptrdiff_t index[3] = {row % n, mesh->y_start + row / n, mode % (n / 2 + 1)};
  for (int d = 0; d < 3; d++) k[d] = 2 * PI / box * (index[d] > n / 2 ? index[d] - n : index[d]);
  return k[0] * k[0] + k[1] * k[1] + k[2] * k[2];
}

static int owner_of(const Mesh *mesh, ptrdiff_t x) {
  return mesh->owner[(x + mesh->size) % mesh->size];
}

/* Hands the mass that spilled over the top of this slab to the next. */
void mesh_add_ghost_plane(Mesh *mesh) {
  if (mesh->x_count == 0) return;
  double *ghost = mesh->cells + mesh->x_count * mesh->plane;
  MPI_Sendrecv_replace(ghost, (int)mesh->plane, MPI_DOUBLE,
                       owner_of(mesh, mesh->x_start + mesh->x_count), 0,
                       owner_of(mesh, mesh->x_start - 1), 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  for (ptrdiff_t i = 0; i < mesh->plane; i++) mesh->cells[i] += ghost[i];
}

/* One layer at a time, so that a slab thinner than the stencil passes on what it just received. */
void mesh_fill_ghost_planes(Mesh *mesh) {
  if (mesh->x_count == 0) return;
  int below = owner_of(mesh, mesh->x_start - 1),
      above = owner_of(mesh, mesh->x_start + mesh->x_count);
  int length = (int)mesh->plane;
  double *bottom = mesh->cells, *top = bottom + mesh->x_count * mesh->plane;
  for (ptrdiff_t i = 0; i < GHOSTS - GHOSTS_BELOW; i++)
    MPI_Sendrecv(bottom + i * length, length, MPI_DOUBLE, below, 0, top + i * length, length,
                 MPI_DOUBLE, above, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  for (ptrdiff_t i = 1; i <= GHOSTS_BELOW; i++)
    MPI_Sendrecv(top - i * length, length, MPI_DOUBLE, above, 0, bottom - i * length, length,
                 MPI_DOUBLE, below, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}
