/* Cloud-in-cell particle-mesh gravity (Hockney & Eastwood 1988), sampled at the cells' corners. */
#include <string.h>

#include "simulation.h"

/* Along each axis: the weights of a particle's two samples, and the offsets in the slab of the six
 * that their stencils touch. The particle's own two are offsets 2 and 3. */
typedef struct {
  double weight[3][2];
  ptrdiff_t offset[3][6];
} Cloud;

static Cloud cloud_of(const Particle *particle, const Mesh *mesh, double box) {
  Cloud cloud;
  ptrdiff_t n = mesh->size, stride[3] = {mesh->plane, mesh->row, 1};
  for (int d = 0; d < 3; d++) {
    ptrdiff_t cell = cell_of(mesh, particle->pos[d], box, &cloud.weight[d][1]);
    cloud.weight[d][0] = 1 - cloud.weight[d][1];
    for (int i = 0; i < 6; i++) {
      ptrdiff_t sample = cell + i - 2, wrapped = sample + n * ((sample < 0) - (sample >= n));
      /* Ghost planes do the wrapping along x. */
      cloud.offset[d][i] = stride[d] * (d == 0 ? sample - mesh->x_start : wrapped);
    }
  }
  return cloud;
}

static double corner_weight(const Cloud *cloud, int corner, ptrdiff_t *cell) {
  int x = corner & 1, y = corner >> 1 & 1, z = corner >> 2;
  *cell = cloud->offset[0][2 + x] + cloud->offset[1][2 + y] + cloud->offset[2][2 + z];
  return cloud->weight[0][x] * cloud->weight[1][y] * cloud->weight[2][z];
}

void deposit_mass(const Simulation *sim, Mesh *mesh) {
  memset(mesh->cells, 0, (mesh->x_count + 1) * mesh->plane * sizeof(double));
  for (int64_t i = 0; i < sim->count; i++) {
    Cloud cloud = cloud_of(&sim->particles[i], mesh, sim->box);
    double mass = sim->particles[i].mass;
    for (int corner = 0; corner < 8; corner++) {
      ptrdiff_t cell;
      double weight = corner_weight(&cloud, corner, &cell);
      mesh->cells[cell] += mass * weight;
    }
  }
  mesh_add_ghost_plane(mesh);
}

/* The example has no hydrodynamics, so the mesh's density at a gas particle stands for its own. */
void interpolate_gas_density(const Simulation *sim, Mesh *mesh, double *density) {
  double per_length = mesh->size / sim->box;
  mesh_fill_ghost_planes(mesh);
  for (int64_t i = 0; i < sim->count; i++) {
    if (sim->particles[i].type != GAS) continue;
    Cloud cloud = cloud_of(&sim->particles[i], mesh, sim->box);
    density[i] = 0;
    for (int corner = 0; corner < 8; corner++) {
      ptrdiff_t cell;
      double weight = corner_weight(&cloud, corner, &cell);
      density[i] += weight * mesh->cells[cell] * per_length * per_length * per_length;
    }
  }
}

/* Replaces the mass by the potential whose Laplacian is the density contrast. The cloud is not
 * deconvolved, because that would amplify the particle lattice on a finer mesh. */
void solve_potential(const Simulation *sim, Mesh *mesh) {
  double total_mass = sim->total_mass, k[3];
  fftw_execute(mesh->forward);
  for (ptrdiff_t mode = 0; mode < mesh->mode_count; mode++) {
    double k_squared = mesh_wave_vector(mesh, mode, sim->box, k);
    mesh->modes[mode] *= k_squared > 0 ? -1 / (k_squared * total_mass) : 0;
  }
  fftw_execute(mesh->backward);
  mesh_fill_ghost_planes(mesh);
}

/* Minus the potential's gradient, by four-point differences. */
void interpolate_forces(const Simulation *sim, const Mesh *mesh, double (*forces)[3]) {
  double scale = mesh->size / (12 * sim->box);
  for (int64_t i = 0; i < sim->count; i++) {
    Cloud cloud = cloud_of(&sim->particles[i], mesh, sim->box);
    forces[i][0] = forces[i][1] = forces[i][2] = 0;
    for (int corner = 0; corner < 8; corner++) {
      ptrdiff_t cell;
      double weight = scale * corner_weight(&cloud, corner, &cell);
      for (int d = 0; d < 3; d++) {
        const ptrdiff_t *at = &cloud.offset[d][2 + (corner >> d & 1)];
        const double *line = mesh->cells + (cell - at[0]);
        forces[i][d] -= weight * (8 * (line[at[1]] - line[at[-1]]) - (line[at[2]] - line[at[-2]]));
      }
    }
  }
}
