/* Writes a snapshot that --ics, halofly and Gadget's readers accept. */
#include <math.h>
#include <stdio.h>

#include "snapshot.h"

static const char cannot_write[] = "cannot write a snapshot; check --output and the free space";

static void write_attribute(hid_t group, const char *name, hid_t type, hsize_t count,
                            const void *values) {
  hid_t space = count > 1 ? H5Screate_simple(1, &count, NULL) : H5Screate(H5S_SCALAR);
  hid_t attribute = H5Acreate2(group, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
  require(H5Awrite(attribute, type, values) >= 0, cannot_write);
  H5Aclose(attribute);
  H5Sclose(space);
}

static void write_real(hid_t group, const char *name, double value) {
  write_attribute(group, name, H5T_NATIVE_DOUBLE, 1, &value);
}

static hid_t create_snapshot(const Simulation *sim, const char *path, const Block *blocks) {
  hid_t file = H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
  double masses[TYPES];
  uint64_t counts[TYPES];
  for (int type = 0; type < TYPES; type++) {
    char name[32];
    snprintf(name, sizeof name, "PartType%d", type);
    masses[type] = blocks[type].table_mass;
    counts[type] = blocks[type].total;
    if (counts[type] > 0) H5Gclose(H5Gcreate2(file, name, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
  }
  const int one = 1;
  hid_t text = H5Tcopy(H5T_C_S1);
  H5Tset_size(text, sizeof "none");
  hid_t group = H5Gcreate2(file, "Header", H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
  write_real(group, "BoxSize", sim->box);
  write_real(group, "Time", sim->a);
  write_real(group, "Redshift", 1 / sim->a - 1);
  write_attribute(group, "MassTable", H5T_NATIVE_DOUBLE, TYPES, masses);
  write_attribute(group, "NumPart_ThisFile", H5T_NATIVE_UINT64, TYPES, counts);
  write_attribute(group, "NumPart_Total", H5T_NATIVE_UINT64, TYPES, counts);
  write_attribute(group, "NumFilesPerSnapshot", H5T_NATIVE_INT, 1, &one);
  write_attribute(group, "Git_commit", text, 1, "none"); /* readers know Gadget-4 by this */
  H5Tclose(text);
  H5Gclose(group);
  group = H5Gcreate2(file, "Parameters", H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
  write_real(group, "Omega0", sim->cosmology.omega_matter);
  write_real(group, "OmegaLambda", sim->cosmology.omega_lambda);
  write_real(group, "HubbleParam", sim->cosmology.hubble);
  write_attribute(group, "ComovingIntegrationOn", H5T_NATIVE_INT, 1, &one);
  write_real(group, "UnitLength_in_cm", length_unit);
  write_real(group, "UnitMass_in_g", mass_unit);
  write_real(group, "UnitVelocity_in_cm_per_s", velocity_unit);
  H5Gclose(group);
  return file;
}

/* Collective. */
static Block block_of(const Simulation *sim, int type) {
  Block block = {.type = type};
  double least = INFINITY, most = 0;
  for (const Particle *p = sim->particles; p < sim->particles + sim->count; p++) {
    if (p->type != type) continue;
    block.count++;
    least = fmin(least, p->mass);
    most = fmax(most, p->mass);
  }
  MPI_Scan(&block.count, &block.first, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
  block.first -= block.count;
  MPI_Allreduce(&block.count, &block.total, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
  MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPI_DOUBLE, MPI_MIN, MPI_COMM_WORLD);
  MPI_Allreduce(MPI_IN_PLACE, &most, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  block.table_mass = least == most ? most : 0;
  return block;
}

static void write_block(const Simulation *sim, hid_t file, const Block *block) {
  Arrays arrays = allocate_arrays(block->count);
  double to_file = pow(sim->a, -1.5);
  int64_t i = 0;
  for (const Particle *p = sim->particles; p < sim->particles + sim->count; p++) {
    if (p->type != block->type) continue;
    for (int d = 0; d < 3; d++) {
      arrays.pos[i][d] = p->pos[d];
      arrays.vel[i][d] = p->vel[d] * to_file;
    }
    arrays.mass[i] = p->mass;
    arrays.id[i++] = p->id;
  }
  require(transfer_arrays(file, 1, block, arrays), cannot_write);
  if (block->type == BLACK_HOLE) {
    for (i = 0; i < block->count; i++)
      arrays.mass[i] = find_black_hole(sim, arrays.id[i])->seed_mass;
    require(transfer_rows(file, 1, block, "BH_Mass", H5T_NATIVE_DOUBLE, 1, arrays.mass),
            cannot_write);
  }
  free_arrays(arrays);
}

/* Ranks take turns, so that serial HDF5 is enough. */
void write_snapshot(const Simulation *sim, int number) {
  char path[4096];
  snprintf(path, sizeof path, "%s/snapshot_%03d.hdf5", sim->options.output, number);
  H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  Block blocks[TYPES];
  for (int type = 0; type < TYPES; type++) blocks[type] = block_of(sim, type);
  for (int turn = 0; turn < sim->ranks; turn++) {
    if (turn == sim->rank) {
      hid_t file =
          turn == 0 ? create_snapshot(sim, path, blocks) : H5Fopen(path, H5F_ACC_RDWR, H5P_DEFAULT);
      for (int type = 0; type < TYPES; type++)
        if (blocks[type].count > 0) write_block(sim, file, &blocks[type]);
      require(H5Fclose(file) >= 0, cannot_write);
    }
    MPI_Barrier(MPI_COMM_WORLD);
  }
  if (sim->rank == 0 && sim->options.verbose) printf("a = %.4f: wrote %s\n", sim->a, path);
}
