/* A small box of drifting clumps, which is the same at a given step on any number of ranks. */
#ifndef TOY_BOX_H
#define TOY_BOX_H

#include <halofly.h>

enum { TOY_PARTICLES = 4096, TOY_MESH = 32, TOY_ROW = TOY_MESH + 2 };

typedef struct {
  double position[3];
  uint64_t ticks[3];
  float velocity[3];
  uint64_t id;
  int8_t type;
} toy_particle;

typedef struct {
  int rank, ranks;
  int rows;     /* pass the mesh as z rows, not as a box with x fastest */
  int integers; /* pass positions as 64-bit integers */
  double shift; /* along x; twice that along y */
  halofly_frame frame;
  halofly_mesh mesh;
  halofly_particles particles;
  toy_particle own[TOY_PARTICLES];
  int64_t membership[TOY_PARTICLES];
  float cells[TOY_MESH * TOY_MESH * TOY_ROW];
} toy_box;

halofly_simulation toy_simulation(const char *settings);
double toy_time(int step);
/* Fills in the frame, the mesh and the particles, whose number changes from step to step. */
void toy_prepare(toy_box *box, int step);
/* Of this rank's rows of the last catalogue. */
uint64_t toy_digest(const halofly_finder *finder);

#endif
