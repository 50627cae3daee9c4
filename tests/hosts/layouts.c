/* Usage: mpirun -n 5 layouts BOX SETTINGS
 * Finds the box's haloes in every layout. Each rank writes LAYOUT.INPUT.RANK, a run of records:
 * a line "name type rows width", then the values. */
#include "layouts.h"

#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *const mesh_columns[] = {"GroupPos", "GroupMass", "GroupLen", "GroupScore", NULL};
static const char *const particle_columns[] = {
    "GroupVel",  "GroupVelDisp",    "GroupLenType",     "GroupMassType",
    "GroupVmax", "Group_M_Crit200", "GroupMostBoundID", NULL};

static void require(int holds, const char *complaint) {
  if (holds) return;
  fprintf(stderr, "layouts: %s\n", complaint);
  MPI_Abort(MPI_COMM_WORLD, 1);
}

static void check(halofly_status status) { require(status == HALOFLY_OK, halofly_last_error()); }

static void *read_values(FILE *file, size_t size, size_t count) {
  void *values = malloc(size * count);
  require(values && fread(values, size, count, file) == count, "the box is cut short");
  return values;
}

/* Rank 0 gets no particles. */
static Host read_box(const char *path, int rank) {
  Host host = {.rank = rank,
               .simulation = HALOFLY_SIMULATION_INIT,
               .frame = HALOFLY_FRAME_INIT,
               .mesh = HALOFLY_MESH_INIT};
  FILE *file = fopen(path, "rb");
  require(file && fread(&host.box, sizeof host.box, 1, file) == 1, "cannot read the box");
  const int64_t n = host.box.mesh_size;
  Body *bodies = read_values(file, sizeof *bodies, host.box.particle_count);
  for (int i = 0; i < DEPOSITS; ++i) host.deposits[i] = read_values(file, sizeof(float), n * n * n);
  fclose(file);
  for (int64_t i = 0; i < host.box.particle_count; ++i) {
    if (1 + i % (RANKS - 1) == rank) bodies[host.body_count++] = bodies[i];
  }
  host.bodies = bodies;
  host.simulation.box_size = host.box.side;
  host.simulation.particle_count = host.box.particle_count;
  host.simulation.omega_matter = host.box.omega_matter;
  host.simulation.omega_lambda = 1 - host.box.omega_matter;
  host.simulation.hubble = host.box.hubble;
  host.frame.scale_factor = host.box.scale_factor;
  for (int axis = 0; axis < 3; ++axis) host.mesh.size[axis] = n;
  return host;
}

static void write_record(FILE *file, const char *name, int type, int64_t rows, int width,
                         const void *values) {
  fprintf(file, "%s %d %lld %d\n", name, type, (long long)rows, width);
  if (rows > 0) fwrite(values, 8 * width, rows, file);
}

static void write_columns(FILE *file, const halofly_finder *finder, const char *const *names) {
  for (; *names; ++names) {
    halofly_column column = HALOFLY_COLUMN_INIT;
    check(halofly_get_column(finder, *names, &column));
    write_record(file, *names, column.type, column.rows, column.width, column.data);
  }
}

static void step_and_compare_memory(halofly_finder *finder, const Host *host, int array_count) {
  void *before[MOST_BLOCKS];
  for (int i = 0; i < host->block_count; ++i) {
    before[i] = memcpy(malloc(host->blocks[i].bytes), host->blocks[i].data, host->blocks[i].bytes);
  }
  Host views;
  memcpy(&views, host, sizeof views);
  check(halofly_step(finder, &host->frame, &host->mesh, host->arrays, array_count));
  require(!memcmp(&views, host, sizeof views), "the step changed the host's views");
  for (int i = 0; i < host->block_count; ++i) {
    require(!memcmp(before[i], host->blocks[i].data, host->blocks[i].bytes),
            "the step changed the host's memory");
    free(before[i]);
  }
}

static void run(const Layout *layout, Host host, MPI_Comm comm, int with_particles) {
  layout->lay_out(&host);
  const int array_count = with_particles ? host.array_count : 0;
  for (int i = 0; i < array_count; ++i) {
    host.arrays[i].membership = calloc(host.arrays[i].count + 1, sizeof(int64_t));
  }
  halofly_finder *finder;
  check(halofly_create(MPI_Comm_c2f(comm), &host.simulation, NULL, &finder));
  step_and_compare_memory(finder, &host, array_count);

  char path[100];
  snprintf(path, sizeof path, "%s.%s.%d", layout->name, with_particles ? "particles" : "mesh",
           host.rank);
  FILE *file = fopen(path, "wb");
  require(file != NULL, "cannot write the results");
  for (int i = 0; i < array_count; ++i) {
    const halofly_particles *array = &host.arrays[i];
    write_record(file, "id", HALOFLY_INT64, array->count, 1, host.ids[i]);
    write_record(file, "membership", HALOFLY_INT64, array->count, 1, array->membership);
    free(array->membership);
  }
  /* The catalogue must outlive the input. */
  for (int i = 0; i < host.block_count; ++i) {
    free(memset(host.blocks[i].data, 0xff, host.blocks[i].bytes));
  }
  write_columns(file, finder, mesh_columns);
  if (with_particles) write_columns(file, finder, particle_columns);
  fclose(file);
  check(halofly_destroy(finder));
}

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  int world_rank, world_size;
  MPI_Comm_rank(MPI_COMM_WORLD, &world_rank);
  MPI_Comm_size(MPI_COMM_WORLD, &world_size);
  require(argc == 3 && world_size == RANKS + 1, "usage: mpirun -n 5 layouts BOX SETTINGS");

  /* Like Gadget-4's listeners, one rank never calls halofly, so MPI_COMM_WORLD would hang. */
  MPI_Comm comm;
  MPI_Comm_split(MPI_COMM_WORLD, world_rank == 0 ? MPI_UNDEFINED : 0, world_rank, &comm);
  if (comm != MPI_COMM_NULL) {
    Host host = read_box(argv[1], world_rank - 1);
    host.simulation.settings = argv[2];
    for (const Layout *layout = layouts; layout->name; ++layout) {
      run(layout, host, comm, 0);
      run(layout, host, comm, 1);
    }
    free((void *)host.bodies);
    for (int i = 0; i < DEPOSITS; ++i) free((void *)host.deposits[i]);
    MPI_Comm_free(&comm);
  }
  MPI_Finalize();
  return 0;
}
