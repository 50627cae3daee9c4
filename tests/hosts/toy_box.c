#include "toy_box.h"

#include <math.h>
#include <string.h>

enum { CLUMPS = 8, CLUMP_SIZE = 160 };
static const double kSide = 8, kClumpRadius = 0.25;

static double uniform(uint64_t key, uint64_t stream) {
  uint64_t bits = 64 * key + stream + 1;
  for (int round = 0; round < 3; ++round) bits = (bits ^ (bits >> 29)) * 0x9e3779b97f4a7c15u;
  return (double)(bits >> 11) * 0x1p-53;
}

/* Clump 1 falls into clump 0, and clumps 2 and 3 come and go. */
static void place(int id, int step, double position[3]) {
  const int clump = id / CLUMP_SIZE;
  for (int axis = 0; axis < 3; ++axis) position[axis] = kSide * uniform(id, axis);
  if (clump >= CLUMPS || (clump == 2 && step % 4 == 2) || (clump == 3 && step % 12 < 5)) return;
  const double radius = kClumpRadius * uniform(id, 3), turn = 2 * M_PI * uniform(id, 4);
  const double z = 2 * uniform(id, 5) - 1, across = sqrt(1 - z * z);
  const double direction[3] = {across * cos(turn), across * sin(turn), z};
  for (int axis = 0; axis < 3; ++axis) {
    const double apart = clump == 1 ? 0.25 * fmax(0, 7 - step % 20) : 0.5 * kSide;
    position[axis] = (clump >> axis & 1) * apart + 0.03 * step + radius * direction[axis];
  }
}

static void deposit(toy_box *box, const double position[3]) {
  for (int corner = 0; corner < 8; ++corner) {
    int cell[3];
    double weight = 1;
    for (int axis = 0; axis < 3; ++axis) {
      const double grid = position[axis] / kSide * TOY_MESH, past = grid - floor(grid);
      const int upper = corner >> axis & 1;
      cell[axis] = ((int)grid + upper) % TOY_MESH;
      weight *= upper ? past : 1 - past;
    }
    const int slow = box->rows ? 0 : 2;
    box->cells[(cell[slow] * TOY_MESH + cell[1]) * TOY_ROW + cell[2 - slow]] += (float)weight;
  }
}

static void describe_mesh(toy_box *box) {
  const int pieces = box->rows ? TOY_MESH * TOY_MESH : TOY_MESH;
  const int first = pieces * box->rank / box->ranks;
  const int count = pieces * (box->rank + 1) / box->ranks - first;
  halofly_mesh mesh = HALOFLY_MESH_INIT;
  for (int axis = 0; axis < 3; ++axis) mesh.size[axis] = mesh.count[axis] = TOY_MESH;
  mesh.data = box->cells + first * TOY_ROW;
  if (box->rows) {
    mesh.layout = HALOFLY_MESH_ROWS;
    mesh.first_row = first;
    mesh.row_count = count;
    mesh.row_stride = TOY_ROW;
  } else {
    mesh.start[1] = first;
    mesh.count[1] = count;
    mesh.stride[0] = 1;
    mesh.stride[1] = TOY_ROW;
    mesh.stride[2] = TOY_ROW * TOY_MESH;
  }
  box->mesh = mesh;
}

static void describe_particles(toy_box *box, int count) {
  const toy_particle *own = box->own;
  halofly_particles particles = HALOFLY_PARTICLES_INIT;
  particles.count = count;
  particles.position = (halofly_field){own->position, HALOFLY_FLOAT64, sizeof *own, 0};
  if (box->integers)
    particles.position = (halofly_field){own->ticks, HALOFLY_UINT64, sizeof *own, 0};
  particles.velocity = (halofly_field){own->velocity, HALOFLY_FLOAT32, sizeof *own, 0};
  particles.id = (halofly_field){&own->id, HALOFLY_UINT64, sizeof *own, 0};
  particles.type = (halofly_field){&own->type, HALOFLY_INT8, sizeof *own, 0};
  particles.velocity_scale = 1 / box->frame.scale_factor;
  particles.membership = box->membership;
  box->particles = particles;
}

halofly_simulation toy_simulation(const char *settings) {
  halofly_simulation simulation = HALOFLY_SIMULATION_INIT;
  simulation.box_size = kSide;
  simulation.particle_count = TOY_PARTICLES;
  simulation.omega_matter = 0.3;
  simulation.omega_lambda = 0.7;
  simulation.hubble = 0.7;
  simulation.settings = settings;
  return simulation;
}

double toy_time(int step) { return 0.5 + 0.0005 * step; }

void toy_prepare(toy_box *box, int step) {
  box->frame =
      (halofly_frame){sizeof box->frame, toy_time(step), {box->shift, 2 * box->shift}, -1, 0};
  memset(box->cells, 0, sizeof box->cells);
  int count = 0;
  for (int id = 0; id < TOY_PARTICLES - (int)(150 * uniform(step, 6)); ++id) {
    toy_particle particle = {.id = ((uint64_t)1 << 60) + id, .type = 1};
    place(id, step, particle.position);
    for (int axis = 0; axis < 3; ++axis) {
      const double shifted = particle.position[axis] + box->frame.shift[axis];
      particle.position[axis] = fmod(shifted + kSide, kSide);
      particle.ticks[axis] = (uint64_t)(particle.position[axis] / kSide * 0x1p64);
      particle.velocity[axis] = (float)(60 * (uniform(id, 7 + axis) - 0.5));
    }
    deposit(box, particle.position);
    const double share = pow(uniform(id, 10), 0.5 + 1.5 * uniform(step, 11));
    if ((int)(share * box->ranks) == box->rank) box->own[count++] = particle;
  }
  describe_mesh(box);
  describe_particles(box, count);
}

uint64_t toy_digest(const halofly_finder *finder) {
  const char *names[] = {"GroupPos", "GroupMass", "GroupScore", "GroupTrackID", "GroupProgenitor"};
  uint64_t digest = 0;
  for (size_t n = 0; n < sizeof names / sizeof *names; ++n) {
    halofly_column column = HALOFLY_COLUMN_INIT;
    if (halofly_get_column(finder, names[n], &column) != HALOFLY_OK) return 0;
    for (int64_t i = 0; i < 8 * column.rows * column.width; ++i) {
      digest = 1000003 * digest + ((const unsigned char *)column.data)[i];
    }
  }
  return digest;
}
