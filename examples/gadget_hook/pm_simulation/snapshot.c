/* Single-file snapshots in Gadget-4's HDF5 layout (Springel et al. 2021). */
#include <hdf5.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "simulation.h"

enum { TYPES = 6 };
static const double length_unit = 3.085678e24, mass_unit = 1.989e43, velocity_unit = 1e5;
static const char cannot_write[] = "cannot write a snapshot; check --output and the free space";

/* Reads or writes this rank's rows of one dataset. Returns 0 on failure. */
static int transfer_rows(const Simulation *sim, hid_t file, int writing, int64_t first,
                         const char *name, hid_t type, hsize_t width, void *values) {
  int axes = width > 1 ? 2 : 1;
  hsize_t shape[2] = {sim->total_count, width}, start[2] = {first, 0},
          count[2] = {sim->count, width};
  hid_t whole = H5Screate_simple(axes, shape, NULL), part = H5Screate_simple(axes, count, NULL);
  hid_t set = writing && sim->rank == 0
                  ? H5Dcreate2(file, name, type, whole, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)
                  : H5Dopen2(file, name, H5P_DEFAULT);
  hid_t stored = H5Dget_space(set);
  int ok = H5Sget_simple_extent_npoints(stored) == H5Sget_simple_extent_npoints(whole) &&
           H5Sget_simple_extent_ndims(stored) == axes &&
           H5Sselect_hyperslab(stored, H5S_SELECT_SET, start, NULL, count, NULL) >= 0 &&
           (writing ? H5Dwrite(set, type, part, stored, H5P_DEFAULT, values)
                    : H5Dread(set, type, part, stored, H5P_DEFAULT, values)) >= 0;
  H5Sclose(stored);
  H5Sclose(part);
  H5Sclose(whole);
  return H5Dclose(set) >= 0 && ok;
}

/* Reads or writes this rank's particles. Files hold peculiar velocity over sqrt(a). */
static int transfer_particles(const Simulation *sim, hid_t file, int writing, int64_t first) {
  double (*pos)[3] = allocate(sim->count, sizeof *pos), to_file = pow(sim->a, -1.5);
  float (*vel)[3] = allocate(sim->count, sizeof *vel);
  uint64_t *id = allocate(sim->count, sizeof *id);
  for (int64_t i = 0; writing && i < sim->count; i++) {
    id[i] = sim->particles[i].id;
    for (int d = 0; d < 3; d++) {
      pos[i][d] = sim->particles[i].pos[d];
      vel[i][d] = sim->particles[i].vel[d] * to_file;
    }
  }
  int ok =
      transfer_rows(sim, file, writing, first, "PartType1/Coordinates", H5T_NATIVE_DOUBLE, 3,
                    pos) &&
      transfer_rows(sim, file, writing, first, "PartType1/Velocities", H5T_NATIVE_FLOAT, 3, vel) &&
      transfer_rows(sim, file, writing, first, "PartType1/ParticleIDs", H5T_NATIVE_UINT64, 1, id);
  for (int64_t i = 0; !writing && i < sim->count; i++) {
    sim->particles[i] = (Particle){.id = id[i], .type = 1};
    for (int d = 0; d < 3; d++) {
      ok = ok && isfinite(pos[i][d]) && isfinite(vel[i][d]);
      sim->particles[i].pos[d] = wrap(pos[i][d], sim->box);
      sim->particles[i].vel[d] = vel[i][d] / to_file;
    }
  }
  free(pos);
  free(vel);
  free(id);
  return ok;
}

static double read_attribute(hid_t file, const char *group, const char *name, int index) {
  double values[TYPES] = {0};
  hid_t attribute = H5Aopen_by_name(file, group, name, H5P_DEFAULT, H5P_DEFAULT);
  hid_t space = H5Aget_space(attribute);
  if (H5Sget_simple_extent_npoints(space) > TYPES ||
      H5Aread(attribute, H5T_NATIVE_DOUBLE, values) < 0)
    refuse("--ics needs a Gadget-4 snapshot, but %s/%s cannot be read", group, name);
  H5Sclose(space);
  H5Aclose(attribute);
  return values[index];
}

void read_snapshot(Simulation *sim, const char *path) {
  H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  hid_t file = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);
  if (file < 0) refuse("cannot open '%s' as an HDF5 file", path);
  if (read_attribute(file, "Header", "NumFilesPerSnapshot", 0) != 1)
    refuse("'%s' is one of several pieces; --ics needs a single file", path);
  for (int type = 0; type < TYPES; type++)
    if ((read_attribute(file, "Header", "NumPart_Total", type) > 0) != (type == 1))
      refuse("'%s' must hold dark matter (type 1) and nothing else", path);
  if (fabs(read_attribute(file, "Parameters", "UnitLength_in_cm", 0) / length_unit - 1) > 1e-3 ||
      read_attribute(file, "Parameters", "UnitVelocity_in_cm_per_s", 0) != velocity_unit)
    refuse("'%s' must be in Mpc/h and km/s", path);
  sim->total_count = read_attribute(file, "Header", "NumPart_Total", 1);
  sim->box = read_attribute(file, "Header", "BoxSize", 0);
  sim->a = read_attribute(file, "Header", "Time", 0);
  sim->cosmology.omega_matter = read_attribute(file, "Parameters", "Omega0", 0);
  sim->cosmology.omega_lambda = read_attribute(file, "Parameters", "OmegaLambda", 0);
  sim->cosmology.hubble = read_attribute(file, "Parameters", "HubbleParam", 0);
  if (!(sim->a > 0 && sim->a < 1 - 1e-6 && sim->box > 0 && sim->cosmology.omega_matter > 0))
    refuse("'%s' needs 0 < Time < 1, BoxSize > 0 and Omega0 > 0, but has %g, %g and %g", path,
           sim->a, sim->box, sim->cosmology.omega_matter);
  int64_t first = sim->total_count * sim->rank / sim->ranks;
  sim->count = sim->total_count * (sim->rank + 1) / sim->ranks - first;
  sim->particles = allocate(sim->count, sizeof(Particle));
  require(transfer_particles(sim, file, 0, first), "the particles in --ics are missing or damaged");
  H5Fclose(file);
}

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

static hid_t create_snapshot(const Simulation *sim, const char *path) {
  hid_t file = H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
  const double masses[TYPES] = {0, particle_mass(sim)};
  const uint64_t counts[TYPES] = {0, sim->total_count};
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
  H5Gclose(H5Gcreate2(file, "PartType1", H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
  return file;
}

/* Ranks take turns, so that serial HDF5 is enough. */
void write_snapshot(const Simulation *sim, int number) {
  char path[4096];
  snprintf(path, sizeof path, "%s/snapshot_%03d.hdf5", sim->options.output, number);
  H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  int64_t end;
  MPI_Scan(&sim->count, &end, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
  for (int turn = 0; turn < sim->ranks; turn++) {
    if (turn == sim->rank) {
      hid_t file =
          turn == 0 ? create_snapshot(sim, path) : H5Fopen(path, H5F_ACC_RDWR, H5P_DEFAULT);
      require(transfer_particles(sim, file, 1, end - sim->count) && H5Fclose(file) >= 0,
              cannot_write);
    }
    MPI_Barrier(MPI_COMM_WORLD);
  }
  if (sim->rank == 0) printf("a = %.4f: wrote %s\n", sim->a, path);
}
