/* Makes one mistake after another on two ranks, mostly on the last alone. Each rank writes
 * outcomes.RANK, with a line "case|status|message" for each. */
#include <halofly.h>
#include <math.h>
#include <mpi.h>
#include <stdio.h>

enum { SIDE = 16, COUNT = 8 * 8 * 8 / 2 };

static FILE *outcomes;
static int rank;
static float cells[SIDE * SIDE * SIDE], values[3 * COUNT];
static int32_t integers[COUNT];

static halofly_simulation simulation;
static halofly_frame frame;
static halofly_mesh mesh;
static halofly_particles arrays[2];

static void log_warning(int32_t level, const char *message, void *file) {
  if (level == HALOFLY_LOG_WARNING) fprintf(file, "warning|0|%s\n", message);
}

static void make_input_sound(void) {
  simulation = (halofly_simulation)HALOFLY_SIMULATION_INIT;
  simulation.box_size = 4;
  simulation.particle_count = 2 * COUNT;
  simulation.omega_matter = 0.3;
  simulation.omega_lambda = 0.7;
  simulation.hubble = 0.7;
  simulation.log = log_warning;
  simulation.log_context = outcomes;
  frame = (halofly_frame)HALOFLY_FRAME_INIT;
  frame.scale_factor = 1;
  mesh = (halofly_mesh)HALOFLY_MESH_INIT;
  mesh.data = cells;
  for (int axis = 0; axis < 3; ++axis) mesh.size[axis] = mesh.count[axis] = SIDE;
  mesh.count[0] = SIDE / 2;
  mesh.start[0] = rank * SIDE / 2;
  mesh.row_count = SIDE * SIDE / 2;
  mesh.first_row = rank * mesh.row_count;
  arrays[0] = arrays[1] = (halofly_particles)HALOFLY_PARTICLES_INIT;
  arrays[0].count = COUNT;
  arrays[0].position = (halofly_field){values, HALOFLY_FLOAT32, 0, 0};
  for (int i = 0; i < SIDE * SIDE * SIDE; ++i) cells[i] = 1;
  /* Each particle lies amid eight cells, and so the mesh is theirs. */
  for (int i = 0; i < COUNT; ++i) {
    const int site[3] = {i / 64 + 4 * rank, i / 8 % 8, i % 8};
    for (int axis = 0; axis < 3; ++axis) values[3 * i + axis] = 0.5f * (float)site[axis] + 0.125f;
  }
}

static void report(const char *name, halofly_status status) {
  fprintf(outcomes, "%s|%d|%s\n", name, status, status == HALOFLY_OK ? "" : halofly_last_error());
  make_input_sound();
}

static halofly_status create(int32_t communicator, const halofly_simulation *given) {
  halofly_finder *finder = (halofly_finder *)cells;
  const halofly_status status = halofly_create(communicator, given, NULL, &finder);
  /* Reported as an internal fault if a failure leaves the handle set. */
  if (status != HALOFLY_OK) return finder ? HALOFLY_ERROR_INTERNAL : status;
  return halofly_destroy(finder);
}

static halofly_status step(halofly_finder *finder) {
  return halofly_step(finder, &frame, &mesh, arrays, 2);
}

#define ON_LAST_RANK(mistake) (rank == 1 ? (void)(mistake) : (void)0)
#define NULL_ON_LAST_RANK(pointer) (rank == 1 ? NULL : (pointer))
#define CREATE(name, mistake) (ON_LAST_RANK(mistake), report(name, create(world, &simulation)))
#define STEP(name, mistake) (ON_LAST_RANK(mistake), report(name, step(finder)))

static void try_creation(int32_t world) {
  report("no simulation", create(world, NULL_ON_LAST_RANK(&simulation)));
  report("no address for the finder", halofly_create(world, &simulation, NULL, NULL));
  report("null communicator", create(MPI_Comm_c2f(MPI_COMM_NULL), &simulation));
  CREATE("simulation unsized", simulation.struct_size = 0);
  CREATE("simulation too new", simulation.struct_size += 8);
  CREATE("not periodic", simulation.periodic = 0);
  CREATE("no box size", simulation.box_size = 0);
  CREATE("no particle count", simulation.particle_count = 0);
  CREATE("no omega_matter", simulation.omega_matter = NAN);
  CREATE("H0 for h", simulation.hubble = 70);
  CREATE("no length unit", simulation.length_unit_cm = 0);
  CREATE("simulations differ", simulation.particle_count += 1);
  simulation.particle_count = (int64_t)1 << 36;
  report("more particles than 32 bits count", create(world, &simulation));
}

static void try_frames_and_meshes(halofly_finder *finder) {
  report("step without finder", halofly_step(NULL, &frame, &mesh, NULL, 0));
  report("no frame", halofly_step(finder, NULL_ON_LAST_RANK(&frame), &mesh, NULL, 0));
  report("no input", halofly_step(finder, &frame, NULL, NULL, 0));
  report("mesh on one rank", halofly_step(finder, &frame, NULL_ON_LAST_RANK(&mesh), NULL, 0));
  STEP("frame too short", frame.struct_size = offsetof(halofly_frame, number));
  STEP("no scale factor", frame.scale_factor = 0);
  STEP("infinite shift", frame.shift[2] = INFINITY);
  STEP("shifts differ", frame.shift[1] = 0.1);
  STEP("mesh unsized", mesh.struct_size = 0);
  STEP("mesh too new", mesh.struct_size += 8);
  STEP("no cells", mesh.data = NULL);
  STEP("integer cells", mesh.type = HALOFLY_INT32);
  STEP("unknown layout", mesh.layout = 3);
  STEP("unknown content", mesh.content = 2);
  STEP("unknown assignment", mesh.assignment = 0);
  STEP("no cube", mesh.size[2] = 2 * SIDE);
  STEP("padding counted", mesh.count[2] = SIDE + 2);
  STEP("start beyond 32 bits", mesh.start[0] += (int64_t)1 << 32);
  STEP("one stride of three", mesh.stride[2] = 1);
  STEP("sample offset too large", mesh.sample_offset = 2);
  STEP("sample offsets differ", mesh.sample_offset = 0.5);
  STEP("replicated on one rank", mesh.layout = HALOFLY_MESH_REPLICATED);
  STEP("slabs overlap", mesh.start[0] = 0);
  STEP("contents differ", mesh.content = HALOFLY_MESH_DELTA);
  mesh.content = HALOFLY_MESH_DELTA;
  report("contrast with mean 1", step(finder));
  mesh.layout = HALOFLY_MESH_ROWS;
  STEP("rows past the end", mesh.first_row += 1);
  mesh.layout = HALOFLY_MESH_ROWS;
  STEP("rows leave a gap", mesh.row_count -= 1);
  mesh.layout = HALOFLY_MESH_ROWS;
  STEP("rows too close", mesh.row_stride = SIDE - 1);
}

static void try_particles(halofly_finder *finder) {
  const halofly_field reals = {values, HALOFLY_FLOAT32, 0, 0};
  const halofly_field wholes = {integers, HALOFLY_INT32, 0, 0};
  report("no arrays", halofly_step(finder, &frame, &mesh, NULL_ON_LAST_RANK(arrays), 1));
  report("negative array count", halofly_step(finder, &frame, &mesh, arrays, -rank));
  STEP("first array unsized", arrays[0].struct_size = 0);
  STEP("second array too new", arrays[1].struct_size += 8);
  STEP("negative count", arrays[0].count = -1);
  STEP("no positions", arrays[0].position.data = NULL);
  STEP("untyped positions", arrays[0].position.type = 0);
  STEP("signed positions", arrays[0].position.type = HALOFLY_INT32);
  STEP("stride in elements", arrays[0].position.stride = 3);
  STEP("integer masses", arrays[0].mass = wholes);
  STEP("floating IDs", arrays[0].id = reals);
  STEP("floating mask", arrays[0].skip = reals);
  STEP("integer energies", arrays[0].thermal_energy = wholes);
  STEP("negative energy scale", arrays[0].thermal_energy_scale = -1);
  STEP("another expansion rate", frame.expansion_rate = 1.5);
  STEP("no velocity scale", arrays[0].velocity_scale = 0);
  STEP("negative mass", arrays[0].constant_mass = -1);
  STEP("unknown type", arrays[0].constant_type = 6);
  STEP("NaN position", values[3 * 17] = NAN);
}

static void try_queries(halofly_finder *finder) {
  halofly_column column = HALOFLY_COLUMN_INIT;
  int32_t wanted;
  int64_t bytes;
  report("column after a failure", halofly_get_column(finder, "GroupPos", &column));
  report("wants without finder", halofly_wants_step(NULL, 1, &wanted));
  report("wants without answer", halofly_wants_step(finder, 1, NULL_ON_LAST_RANK(&wanted)));
  report("estimate without finder", halofly_estimate_memory(NULL, SIDE, 0, &bytes));
  report("estimate without answer", halofly_estimate_memory(finder, SIDE, 0, NULL));
  report("negative estimate", halofly_estimate_memory(finder, SIDE, -1, &bytes));
  report("sound step", step(finder));
  report("sound column", halofly_get_column(finder, "GroupPos", &column));
  report("column without finder", halofly_get_column(NULL, "GroupPos", &column));
  report("column without name", halofly_get_column(finder, NULL, &column));
  report("column without answer", halofly_get_column(finder, "GroupPos", NULL));
  report("unknown column", halofly_get_column(finder, "Pos", &column));
  column.struct_size = 0;
  report("column unsized", halofly_get_column(finder, "GroupPos", &column));
}

static void try_unusual_input(halofly_finder *finder) {
  mesh.assignment = HALOFLY_TSC;
  report("TSC mesh", step(finder));
  mesh.count[0] = rank == 0 ? SIDE : 0;
  STEP("empty rank with any start", (mesh.data = NULL, mesh.start[0] = -99));
  report("particles on one rank",
         halofly_step(finder, &frame, NULL, NULL_ON_LAST_RANK(arrays), 1 - rank));
  for (int axis = 0; axis < 3; ++axis) mesh.size[axis] = SIDE / 4;
  mesh.layout = HALOFLY_MESH_REPLICATED;
  report("mesh size changes", step(finder));
  report("destroy nothing", halofly_destroy(NULL));
}

int main(int argc, char **argv) {
  make_input_sound();
  halofly_finder *finder;
  const halofly_status before_mpi = halofly_create(0, &simulation, NULL, &finder);
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  char path[32];
  snprintf(path, sizeof path, "outcomes.%d", rank);
  if (!(outcomes = fopen(path, "w"))) return 1;
  report("before MPI_Init", before_mpi);

  const int32_t world = MPI_Comm_c2f(MPI_COMM_WORLD);
  try_creation(world);
  if (halofly_create(world, &simulation, NULL, &finder) != HALOFLY_OK) return 1;
  try_frames_and_meshes(finder);
  try_particles(finder);
  try_queries(finder);
  try_unusual_input(finder);
  halofly_destroy(finder);
  fclose(outcomes);
  MPI_Finalize();
  return 0;
}
