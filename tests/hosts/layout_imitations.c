/* Each code's mesh and particles, with the views in docs/simulation/other-codes.md. */
#include <stdlib.h>
#include <string.h>

#include "layouts.h"

#define MEMBER(array, member, type) \
  (halofly_field){&(array)->member, HALOFLY_##type, sizeof *(array), 0}
#define PACKED(array, type) (halofly_field){array, HALOFLY_##type, 0, 0}

/* Whatever stays unset, such as padding and dead entries, reads as NaN. */
static void *allocate(Host *host, size_t bytes) {
  if (bytes == 0) return NULL;
  if (host->block_count == MOST_BLOCKS) abort();
  host->blocks[host->block_count].bytes = bytes;
  return host->blocks[host->block_count++].data = memset(malloc(bytes), 0xff, bytes);
}

/* ---- Meshes -------------------------------------------------------------------------------- */

static int64_t padded(const Host *host) { return 2 * (host->box.mesh_size / 2 + 1); }

static void *allocate_cells(Host *host, int32_t type, int64_t count) {
  void *cells = allocate(host, count * (type == HALOFLY_FLOAT32 ? 4 : 8));
  host->mesh.type = type;
  host->mesh.data = cells;
  return cells;
}

static void store(const Host *host, void *cells, int64_t at, double value) {
  if (host->mesh.type == HALOFLY_FLOAT32) {
    ((float *)cells)[at] = (float)value;
  } else {
    ((double *)cells)[at] = value;
  }
}

/* Stores mass * factor, less 1 for a contrast. `order` lists the axes from slow to fast. */
static void fill_box(Host *host, int32_t type, const int order[3], int64_t row, double factor) {
  halofly_mesh *mesh = &host->mesh;
  const int64_t n = host->box.mesh_size, *start = mesh->start, *count = mesh->count;
  int64_t *stride = mesh->stride;
  stride[order[2]] = 1;
  stride[order[1]] = row;
  stride[order[0]] = row * count[order[1]];
  void *cells = allocate_cells(host, type, stride[order[0]] * count[order[0]]);
  const float *mass = host->deposits[host->deposit];
  for (int64_t x = 0; x < count[0]; ++x) {
    for (int64_t y = 0; y < count[1]; ++y) {
      for (int64_t z = 0; z < count[2]; ++z) {
        const double value = mass[((start[0] + x) * n + start[1] + y) * n + start[2] + z] * factor;
        store(host, cells, x * stride[0] + y * stride[1] + z * stride[2],
              value - (mesh->content == HALOFLY_MESH_DELTA));
      }
    }
  }
}

static const int z_fastest[3] = {0, 1, 2}, x_fastest[3] = {2, 1, 0};

static void own_everything(Host *host) {
  for (int axis = 0; axis < 3; ++axis) host->mesh.count[axis] = host->box.mesh_size;
}

/* One slab is a single plane. The last is empty, and starts past the end. */
static void own_slab(Host *host, int axis) {
  const int64_t n = host->box.mesh_size, cuts[RANKS + 1] = {0, n / 3, n / 3 + 1, n, n};
  own_everything(host);
  host->mesh.start[axis] = cuts[host->rank];
  host->mesh.count[axis] = cuts[host->rank + 1] - cuts[host->rank];
}

static void own_pencil(Host *host, int64_t cut) {
  own_everything(host);
  for (int axis = 0; axis < 2; ++axis) {
    const int is_upper = host->rank >> axis & 1;
    host->mesh.start[axis] = is_upper ? cut : 0;
    host->mesh.count[axis] = is_upper ? host->box.mesh_size - cut : cut;
  }
}

static void padded_slab(Host *host, int32_t type, double factor) {
  own_slab(host, 0);
  fill_box(host, type, z_fastest, padded(host), factor);
}

/* The runs start and end in mid-plane, and the last is empty. */
static void padded_rows(Host *host, int32_t type) {
  const int64_t n = host->box.mesh_size, rows = n * n;
  const int64_t cuts[RANKS + 1] = {0, rows / 3, rows / 3 + 5, rows, rows};
  halofly_mesh *mesh = &host->mesh;
  mesh->layout = HALOFLY_MESH_ROWS;
  mesh->first_row = cuts[host->rank];
  mesh->row_count = cuts[host->rank + 1] - mesh->first_row;
  mesh->row_stride = padded(host);
  void *cells = allocate_cells(host, type, mesh->row_count * mesh->row_stride);
  const float *mass = host->deposits[host->deposit] + mesh->first_row * n;
  for (int64_t i = 0; i < mesh->row_count * n; ++i) {
    store(host, cells, i / n * mesh->row_stride + i % n, mass[i]);
  }
}

static double per_mean_cell(const Host *host) {
  const double n = (double)host->box.mesh_size;
  return n * n * n / (host->box.particle_mass * (double)host->box.particle_count);
}

/* ---- Particles ----------------------------------------------------------------------------- */

static void set_units(Host *host, double megaparsecs, double mass_unit) {
  host->simulation.box_size /= megaparsecs;
  host->simulation.length_unit_cm *= megaparsecs;
  host->simulation.mass_unit_g *= mass_unit;
}

static void shift_box(Host *host) {
  host->deposit = SHIFTED;
  for (int axis = 0; axis < 3; ++axis) {
    host->frame.shift[axis] = host->box.shift[axis] * 0x1p-32 * host->simulation.box_size;
  }
}

static uint32_t ticks(const Host *host, const Body *body, int axis) {
  return body->position[axis] + (host->deposit == SHIFTED ? host->box.shift[axis] : 0);
}

static double coordinate(const Host *host, const Body *body, int axis) {
  return ticks(host, body, axis) * 0x1p-32 * host->simulation.box_size;
}

/* a^2 dx/dt */
static float momentum(const Host *host, const Body *body, int axis) {
  return (float)(body->velocity[axis] * host->box.scale_factor);
}

static halofly_particles *add_array(Host *host, int64_t count) {
  halofly_particles *array = &host->arrays[host->array_count];
  *array = (halofly_particles)HALOFLY_PARTICLES_INIT;
  array->count = count;
  array->velocity_scale = 1 / host->box.scale_factor;
  host->ids[host->array_count++] = allocate(host, count * sizeof(int64_t));
  return array;
}

/* One array of all this rank's bodies. With `gaps`, a dead entry follows every tenth. */
static int64_t slot(int64_t index, int gaps) { return index + (gaps ? index / 10 : 0); }

static halofly_particles *add_all_bodies(Host *host, int gaps) {
  halofly_particles *array = add_array(host, slot(host->body_count, gaps));
  for (int64_t i = 0; i < host->body_count; ++i) host->ids[0][slot(i, gaps)] = host->bodies[i].id;
  if (!gaps) return array;
  uint8_t *is_dead = allocate(host, array->count);
  for (int64_t i = 0; i < array->count; ++i) is_dead[i] = host->ids[0][i] < 0;
  array->skip = PACKED(is_dead, UINT8);
  return array;
}

/* An array of `Particle` structs with floating positions, of whichever member types. */
#define FLOATING_STRUCTS(host, gaps, particle_mass, position_t, velocity_t, mass_t, id_t, type_t) \
  do {                                                                                            \
    halofly_particles *array = add_all_bodies(host, gaps);                                        \
    Particle *all = allocate(host, array->count * sizeof *all);                                   \
    for (int64_t i = 0; i < host->body_count; ++i) {                                              \
      const Body *body = &host->bodies[i];                                                        \
      Particle *particle = &all[slot(i, gaps)];                                                   \
      for (int axis = 0; axis < 3; ++axis) {                                                      \
        particle->position[axis] = coordinate(host, body, axis);                                  \
        particle->velocity[axis] = momentum(host, body, axis);                                    \
      }                                                                                           \
      particle->mass = particle_mass;                                                             \
      particle->id = body->id;                                                                    \
      particle->type = body->type;                                                                \
    }                                                                                             \
    if (!all) break;                                                                              \
    array->position = MEMBER(all, position, position_t);                                          \
    array->velocity = MEMBER(all, velocity, velocity_t);                                          \
    array->mass = MEMBER(all, mass, mass_t);                                                      \
    array->id = MEMBER(all, id, id_t);                                                            \
    array->type = MEMBER(all, type, type_t);                                                      \
  } while (0)

/* Positions are `words` 32-bit words an axis. IDs, masses and types are private in Gadget-4, so
 * its hook passes copies. */
static void gadget4_particles(Host *host, int words) {
  halofly_particles *array = add_all_bodies(host, 0);
  if (array->count == 0) return;
  const int64_t width = 4 * words, stride = 3 * width + 40;
  const uint32_t probe = 1;
  const int is_little_endian = *(const char *)&probe;
  char *structs = allocate(host, array->count * stride);
  struct {
    uint64_t id;
    double mass;
    uint8_t type;
  } *copies = allocate(host, array->count * sizeof *copies);
  for (int64_t i = 0; i < array->count; ++i) {
    const Body *body = &host->bodies[i];
    uint32_t position[3 * 4] = {0};
    float velocity[3];
    for (int axis = 0; axis < 3; ++axis) {
      uint32_t *value = position + axis * words;
      /* Bits far below halofly's resolution, which would scatter particles if they were read. */
      if (words == 4) memset(value + (is_little_endian ? 0 : 2), (int)i, 8);
      value[is_little_endian ? words - 1 : 0] = ticks(host, body, axis);
      velocity[axis] = momentum(host, body, axis);
    }
    memcpy(structs + i * stride, position, 3 * width);
    memcpy(structs + i * stride + 3 * width, velocity, sizeof velocity);
    copies[i].id = body->id;
    copies[i].mass = host->box.particle_mass;
    copies[i].type = body->type;
  }
  array->position = (halofly_field){structs + (words == 4 && is_little_endian ? 8 : 0),
                                    words == 1 ? HALOFLY_UINT32 : HALOFLY_UINT64, stride, width};
  array->velocity = (halofly_field){structs + 3 * width, HALOFLY_FLOAT32, stride, 0};
  array->id = MEMBER(copies, id, UINT64);
  array->mass = MEMBER(copies, mass, FLOAT64);
  array->type = MEMBER(copies, type, UINT8);
}

/* ---- The codes ----------------------------------------------------------------------------- */

static void gadget4_slab(Host *host) {
  shift_box(host);
  padded_slab(host, HALOFLY_FLOAT32, 1);
  gadget4_particles(host, 1);
}

static void gadget4_slab_unshifted(Host *host) {
  padded_slab(host, HALOFLY_FLOAT64, 1);
  gadget4_particles(host, 2);
}

static void gadget4_column(Host *host) {
  shift_box(host);
  padded_rows(host, HALOFLY_FLOAT64);
  gadget4_particles(host, 4);
}

static void gadget2(Host *host) {
  typedef struct {
    float position[3], velocity[3], mass, acceleration[3];
    uint32_t id;
    int32_t type;
  } Particle;
  padded_slab(host, HALOFLY_FLOAT32, 1);
  FLOATING_STRUCTS(host, 0, host->box.particle_mass, FLOAT32, FLOAT32, FLOAT32, UINT32, INT32);
}

static void arepo(Host *host) {
  typedef struct {
    double position[3], mass, velocity[3];
    uint64_t id;
    uint8_t type;
  } Particle;
  shift_box(host);
  padded_rows(host, HALOFLY_FLOAT32);
  FLOATING_STRUCTS(host, 1, host->box.particle_mass, FLOAT64, FLOAT64, FLOAT64, UINT64, UINT8);
}

static void swift_particles(Host *host) {
  typedef struct __attribute__((packed)) {
    int64_t id;
    double position[3];
    float velocity[3], mass;
    int8_t type;
  } Particle;
  const double h = host->box.hubble;
  host->simulation.units_have_h = 0;
  host->simulation.box_size /= h;
  FLOATING_STRUCTS(host, 1, host->box.particle_mass / h, FLOAT64, FLOAT32, FLOAT32, INT64, INT8);
}

static void swift_global(Host *host) {
  own_everything(host);
  fill_box(host, HALOFLY_FLOAT64, z_fastest, host->box.mesh_size, 1 / host->box.hubble);
  host->mesh.layout = HALOFLY_MESH_REPLICATED;
  memset(host->mesh.count, 0, sizeof host->mesh.count);
  memset(host->mesh.stride, 0, sizeof host->mesh.stride);
  swift_particles(host);
}

static void swift_distributed(Host *host) {
  padded_slab(host, HALOFLY_FLOAT64, 1 / host->box.hubble);
  swift_particles(host);
}

static void mp_gadget(Host *host) {
  typedef struct {
    double position[3];
    float mass;
    uint8_t type;
    double velocity[3];
    uint64_t id;
  } Particle;
  set_units(host, 1e-3, 1);
  shift_box(host);
  own_pencil(host, host->box.mesh_size / 2 + 3);
  fill_box(host, HALOFLY_FLOAT64, z_fastest, host->box.mesh_size, 1);
  FLOATING_STRUCTS(host, 1, host->box.particle_mass, FLOAT64, FLOAT64, FLOAT32, UINT64, UINT8);
}

static void fastpm_species(Host *host, int32_t type) {
  int64_t count = 0;
  for (int64_t i = 0; i < host->body_count; ++i) count += host->bodies[i].type == type;
  halofly_particles *array = add_array(host, count);
  int64_t *ids = host->ids[host->array_count - 1], row = 0;
  double *positions = allocate(host, 3 * count * sizeof *positions);
  float *velocities = allocate(host, 3 * count * sizeof *velocities);
  for (int64_t i = 0; i < host->body_count; ++i) {
    const Body *body = &host->bodies[i];
    if (body->type != type) continue;
    for (int axis = 0; axis < 3; ++axis) {
      positions[3 * row + axis] = coordinate(host, body, axis);
      velocities[3 * row + axis] = momentum(host, body, axis) / 100;
    }
    ids[row++] = body->id;
  }
  array->position = PACKED(positions, FLOAT64);
  array->velocity = PACKED(velocities, FLOAT32);
  array->id = PACKED(ids, INT64);
  array->velocity_scale = 100 / host->box.scale_factor;
  array->constant_mass = host->box.particle_mass;
  array->constant_type = type;
}

static void fastpm(Host *host) {
  own_pencil(host, host->box.mesh_size / 2);
  fill_box(host, HALOFLY_FLOAT32, z_fastest, padded(host), per_mean_cell(host));
  fastpm_species(host, 1);
  fastpm_species(host, 2);
}

/* The box has side 1 and mass omega_matter. The positions are the hook's copy, which counts from
 * the mesh's corner instead of the box's centre. */
static void pkdgrav3(Host *host) {
  typedef struct {
    double position[3];
    float velocity[3], mass;
    uint64_t id;
    uint8_t type;
  } Particle;
  const double mass = host->box.omega_matter / (double)host->box.particle_count;
  set_units(host, host->box.side, host->box.particle_mass / mass);
  host->deposit = CENTRE;
  host->mesh.sample_offset = 0.5;
  own_slab(host, 2);
  fill_box(host, HALOFLY_FLOAT32, x_fastest, padded(host), mass / host->box.particle_mass);
  FLOATING_STRUCTS(host, 0, mass, FLOAT64, FLOAT32, FLOAT32, UINT64, UINT8);
}

/* What no code above has: a density contrast, one array an axis, positions in cells that stray
 * outside the box, velocities in m/s, and masses left to omega_matter. */
static void array_code(Host *host) {
  host->mesh.content = HALOFLY_MESH_DELTA;
  padded_slab(host, HALOFLY_FLOAT64, per_mean_cell(host));
  halofly_particles *array = add_all_bodies(host, 0);
  const int64_t count = array->count, n = host->box.mesh_size;
  double *positions = allocate(host, 3 * count * sizeof *positions);
  double *velocities = allocate(host, 3 * count * sizeof *velocities);
  for (int64_t i = 0; i < count; ++i) {
    for (int axis = 0; axis < 3; ++axis) {
      positions[axis * count + i] = (ticks(host, &host->bodies[i], axis) * 0x1p-32 + i % 3 - 1) * n;
      velocities[axis * count + i] = 1e3 * host->bodies[i].velocity[axis];
    }
  }
  host->simulation.velocity_unit_cm_per_s = 100;
  if (count == 0) return;
  array->position = (halofly_field){positions, HALOFLY_FLOAT64, 8, 8 * count};
  array->velocity = (halofly_field){velocities, HALOFLY_FLOAT64, 8, 8 * count};
  array->id = MEMBER(host->bodies, id, INT32);
  array->type = MEMBER(host->bodies, type, INT32);
  array->position_scale = host->box.side / n;
  array->velocity_scale = 1;
}

const Layout layouts[] = {{"gadget4_slab", gadget4_slab},
                          {"gadget4_slab_unshifted", gadget4_slab_unshifted},
                          {"gadget4_column", gadget4_column},
                          {"gadget2", gadget2},
                          {"arepo", arepo},
                          {"swift_global", swift_global},
                          {"swift_distributed", swift_distributed},
                          {"mp_gadget", mp_gadget},
                          {"fastpm", fastpm},
                          {"pkdgrav3", pkdgrav3},
                          {"array_code", array_code},
                          {NULL, NULL}};
