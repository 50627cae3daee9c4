/* One box, and what it takes to lay it out in memory as a simulation code does. */
#ifndef LAYOUTS_H
#define LAYOUTS_H

#include <halofly.h>

enum { RANKS = 4, MOST_ARRAYS = 2, MOST_BLOCKS = 16 };

/* In Mpc/h, 1e10 Msun/h and peculiar km/s. tests/api/test_host_layouts.py writes these two. */
typedef struct {
  int64_t particle_count, mesh_size;
  double side, omega_matter, hubble, scale_factor, particle_mass;
  uint32_t shift[3]; /* positions and shifts are in 2^-32 of the side */
  uint32_t unused;
} Box;

typedef struct {
  uint32_t position[3];
  float velocity[3];
  int32_t id, type;
} Body;

/* The box's mass meshes, in the order of the file. */
typedef enum { CORNER, SHIFTED, CENTRE, DEPOSITS } Deposit;

typedef struct {
  Box box;
  const float *deposits[DEPOSITS];
  int rank;
  const Body *bodies; /* this rank's, which have nothing to do with its cells */
  int64_t body_count;

  /* A layout fills in the rest. */
  Deposit deposit;
  halofly_simulation simulation;
  halofly_frame frame;
  halofly_mesh mesh;
  halofly_particles arrays[MOST_ARRAYS];
  int64_t *ids[MOST_ARRAYS]; /* of each entry, or -1 for a dead one */
  int array_count;
  struct {
    void *data;
    size_t bytes;
  } blocks[MOST_BLOCKS];
  int block_count;
} Host;

typedef struct {
  const char *name;
  void (*lay_out)(Host *host);
} Layout;

/* Ends with a NULL name. */
extern const Layout layouts[];

#endif
