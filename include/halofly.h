/** @file
 * halofly finds haloes inside a running cosmological simulation. This header is C99 and C++11.
 *
 * Start every struct from its `HALOFLY_*_INIT` value, which records its size, so that later
 * releases can add fields without breaking a compiled host code.
 *
 * A "collective" call must be made by every rank of the finder's communicator, from the thread
 * that may call MPI. It returns the same status, with the same message, on all of them. No call
 * aborts, exits, throws, writes to the host code's input or keeps a pointer to it.
 */
/* SPDX-License-Identifier: BSD-3-Clause */
#ifndef HALOFLY_H
#define HALOFLY_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#ifdef __GNUC__
#pragma GCC visibility push(default)
#endif

/** Holds the settings, the model and the last catalogue. halofly_create() makes one. */
typedef struct halofly_finder halofly_finder;

/** What a call returns. After an error, halofly_last_error() gives the cause. */
typedef enum halofly_status {
  HALOFLY_OK = 0,             /**< The call succeeded. */
  HALOFLY_ERROR_ARGUMENT = 1, /**< A struct or pointer is wrong. */
  HALOFLY_ERROR_SETTINGS = 2, /**< The settings cannot be read or make no sense. */
  HALOFLY_ERROR_MODEL = 3,    /**< The model file is missing, damaged or unsuitable. */
  HALOFLY_ERROR_DATA = 4,     /**< The mesh or the particles hold impossible values. */
  HALOFLY_ERROR_FILE = 5,     /**< Output cannot be written, or stored state cannot be read. */
  HALOFLY_ERROR_MEMORY = 6,   /**< Memory ran out, or the cap would be passed. */
  HALOFLY_ERROR_INTERNAL = 7  /**< There is a fault in halofly. */
} halofly_status;

/** The type of the values in a mesh, a particle field or a column. */
enum halofly_type {
  HALOFLY_FLOAT32 = 1, /**< `float` */
  HALOFLY_FLOAT64 = 2, /**< `double` */
  HALOFLY_INT8 = 3,    /**< `int8_t` */
  HALOFLY_UINT8 = 4,   /**< `uint8_t` */
  HALOFLY_INT32 = 5,   /**< `int32_t` */
  HALOFLY_UINT32 = 6,  /**< `uint32_t` */
  HALOFLY_INT64 = 7,   /**< `int64_t` */
  HALOFLY_UINT64 = 8   /**< `uint64_t` */
};

/* ---- The simulation ------------------------------------------------------------------------ */

/** How much a line of the log matters. */
enum halofly_log_level {
  HALOFLY_LOG_INFO = 1,   /**< A report of what was done. */
  HALOFLY_LOG_WARNING = 2 /**< A reason to doubt the input or the result. */
};

/** Takes the log. It is called on rank 0 only, with a #halofly_log_level, one line that has no
 * newline, and halofly_simulation::log_context. */
typedef void (*halofly_log_function)(int32_t level, const char *message, void *context);

/** What stays the same throughout a run: the box, the cosmology and the host code's units. */
typedef struct halofly_simulation {
  /** Set by #HALOFLY_SIMULATION_INIT. */
  size_t struct_size;
  /** The side of the periodic cube, in the host code's comoving length unit. */
  double box_size;
  /** The number of dark-matter particles on all ranks, which sets the resolution. In a zoom, give
   * that of the light ones; their mass then sets it. */
  int64_t particle_count;
  /** The density today of the matter that the particles carry, over the critical density. */
  double omega_matter;
  /** The density of the dark energy today. Curvature is whatever the four densities leave of 1. */
  double omega_lambda;
  /** h, as in H0 = 100 h km/s/Mpc. */
  double hubble;
  /** The host code's length unit, in cm. */
  double length_unit_cm;
  /** The host code's mass unit, in g. */
  double mass_unit_g;
  /** The host code's velocity unit, in cm/s. */
  double velocity_unit_cm_per_s;
  /** 1 if lengths and masses carry 1/h, as in Gadget, and 0 if they do not. */
  int32_t units_have_h;
  /** 1 for a periodic box. 0 is refused. */
  int32_t periodic;
  /** Optional "Key value" lines. The settings file overrides them. */
  const char *settings;
  /** An optional callback for the log. Without it, nothing is printed unless `Verbose` is set. */
  halofly_log_function log;
  /** Passed on to `log`. */
  void *log_context;
  /** The dark energy's pressure is `w0 + wa (1 - a)` times its density. Two zeros mean -1 and 0. */
  double w0;
  /** See `w0`. */
  double wa;
  /** The density today of photons and massless neutrinos. */
  double omega_radiation;
  /** The density today of massive neutrinos, which are smooth and no part of `omega_matter`. If it
   * is 0, it follows from `neutrino_masses`. */
  double omega_neutrino;
  /** In eV, with 0 for a species that has no mass. Without any, neutrinos thin out as matter. */
  double neutrino_masses[3];
  /** Today, in K. 0 means 1.9518. */
  double neutrino_temperature;
  /** The dark matter's Plummer-equivalent softening, in the comoving length unit. 0 means 1/25 of
   * the particle spacing. The setting `Softening` overrides this and the next. */
  double softening;
  /** The most that the softening reaches in physical units, as in Gadget. 0 means no limit. */
  double softening_max_physical;
  /** For a periodic box that is no cube, its sides along x, y and z, in place of `box_size`. */
  double box_sides[3];
} halofly_simulation;

/** A periodic box with a cosmological constant, whose units are Mpc/h, 1e10 Msun/h and km/s. */
#define HALOFLY_SIMULATION_INIT \
  {sizeof(halofly_simulation),  \
   0,                           \
   0,                           \
   0,                           \
   0,                           \
   0,                           \
   3.085678e24,                 \
   1.989e43,                    \
   1e5,                         \
   1,                           \
   1,                           \
   NULL,                        \
   NULL,                        \
   NULL,                        \
   -1,                          \
   0,                           \
   0,                           \
   0,                           \
   {0, 0, 0},                   \
   0,                           \
   0,                           \
   0,                           \
   {0, 0, 0}}

/* ---- One step's input ---------------------------------------------------------------------- */

/** When and where the mesh and the particles are. It must be the same on all ranks. */
typedef struct halofly_frame {
  /** Set by #HALOFLY_FRAME_INIT. */
  size_t struct_size;
  /** The time of the step, a = 1 / (1 + z). */
  double scale_factor;
  /** The true position is the stored position less this, in the host code's length unit. */
  double shift[3];
  /** The NNN of the output files. -1 counts on from the last catalogue. */
  int64_t number;
  /** H / H0 at this time, for a background that halofly_simulation cannot describe. 0 means that it
   * follows from that struct. */
  double expansion_rate;
} halofly_frame;

/** A frame with no shift, whose number follows that of the last catalogue. */
#define HALOFLY_FRAME_INIT {sizeof(halofly_frame), 0, {0, 0, 0}, -1, 0}

/** How the mesh is divided among the ranks, and so which fields of halofly_mesh are read. */
enum halofly_mesh_layout {
  HALOFLY_MESH_BOX = 0,       /**< A slab, pencil or brick: `start`, `count` and `stride`. */
  HALOFLY_MESH_ROWS = 1,      /**< A run of z rows: `first_row`, `row_count` and `row_stride`. */
  HALOFLY_MESH_REPLICATED = 2 /**< Every rank holds all the cells: `stride`. */
};

/** What the cells hold. */
enum halofly_mesh_content {
  HALOFLY_MESH_DENSITY = 0, /**< Mass, density, counts or 1 + delta, in any unit. */
  HALOFLY_MESH_DELTA = 1    /**< The density contrast, whose mean is 0. */
};

/** How the particles were assigned to the cells. */
enum halofly_assignment {
  HALOFLY_NGP = 1, /**< Nearest grid point. */
  HALOFLY_CIC = 2, /**< Cloud-in-cell. */
  HALOFLY_TSC = 3, /**< Triangular-shaped cloud. */
  HALOFLY_PCS = 4  /**< Piecewise cubic spline. */
};

/** This rank's part of the density mesh. Together the parts cover it exactly once. A part may be
 * empty, and its `data` and `start` are then ignored. Padding is never read. The mesh is normalised
 * to hold the box's mass, which follows from halofly_simulation::omega_matter. */
typedef struct halofly_mesh {
  size_t struct_size;   /**< Set by #HALOFLY_MESH_INIT. */
  const void *data;     /**< This rank's first cell. */
  int32_t type;         /**< #HALOFLY_FLOAT32 or #HALOFLY_FLOAT64. */
  int32_t layout;       /**< A #halofly_mesh_layout. */
  int32_t content;      /**< A #halofly_mesh_content. */
  int32_t assignment;   /**< A #halofly_assignment. */
  int64_t size[3];      /**< The whole mesh's cells along x, y and z, in the box's proportions. */
  int64_t start[3];     /**< The index of this rank's first cell in the whole mesh. */
  int64_t count[3];     /**< This rank's cells along x, y and z. */
  int64_t stride[3];    /**< Elements from cell to cell. All 0 means packed, with z fastest. */
  int64_t first_row;    /**< This rank's first z row. Rows are numbered `x * size[1] + y`. */
  int64_t row_count;    /**< The number of z rows on this rank. */
  int64_t row_stride;   /**< Elements from one row to the next. 0 means packed. */
  double sample_offset; /**< 0 or 0.5: sample i sits at `i + sample_offset` cells. */
  /** 0 if the mesh covers the box. Else the side of a cell, in the host code's length unit, and
   * each cell then holds its mass, in the host code's unit. */
  double cell_size;
  /** If there is a `cell_size`, where the mesh begins. It is shifted as the particles are. */
  double corner[3];
  /** Optional: the momentum along x, y and z, which gives the haloes velocities. Each has the type
   * and the layout of `data`, and holds the density, or 1 + delta, times the stored velocity. */
  const void *momentum[3];
  /** The stored velocity times this is the peculiar velocity. 0 means 1. */
  double velocity_scale;
} halofly_mesh;

/** An empty, packed box of floats that hold a cloud-in-cell density. */
#define HALOFLY_MESH_INIT \
  {sizeof(halofly_mesh),  \
   NULL,                  \
   HALOFLY_FLOAT32,       \
   HALOFLY_MESH_BOX,      \
   HALOFLY_MESH_DENSITY,  \
   HALOFLY_CIC,           \
   {0, 0, 0},             \
   {0, 0, 0},             \
   {0, 0, 0},             \
   {0, 0, 0},             \
   0,                     \
   0,                     \
   0,                     \
   0,                     \
   0,                     \
   {0, 0, 0},             \
   {NULL, NULL, NULL},    \
   1}

/** One property of every particle in an array, wherever it lies in the host code's memory. */
typedef struct halofly_field {
  const void *data;         /**< The first particle's value, or NULL if the field is absent. */
  int32_t type;             /**< A #halofly_type. */
  int64_t stride;           /**< Bytes from one particle to the next. 0 means packed. */
  int64_t component_stride; /**< Bytes from x to y and from y to z. 0 means adjacent. */
} halofly_field;

/** An absent field. */
#define HALOFLY_FIELD_INIT {NULL, 0, 0, 0}

/** A further value of each particle, for the columns that the setting `Properties` names. It is
 * read only for the particles that those select. */
typedef struct halofly_named_field {
  /** Set by #HALOFLY_NAMED_FIELD_INIT. */
  size_t struct_size;
  /** Such as "density", "temperature", "sfr", "metallicity", "electron_abundance" and
   * "birth_scale_factor", which the ready-made columns read, or any other. */
  const char *name;
  /** One value of any type. Its first is that of the array's first particle. */
  halofly_field values;
  /** The stored value times this is in the unit. 0 means 1. */
  double scale;
  /** As text. NULL means the host code's own comoving unit for "density", K for "temperature",
   * Msun/yr for "sfr", and none for any other. */
  const char *unit;
  /** The particles that have it, or -1 for all. No other's value is read, and one name may be given
   * once for each type. */
  int32_t particle_type;
} halofly_named_field;

/** A field with no name or values, which particles of any type have. */
#define HALOFLY_NAMED_FIELD_INIT \
  {sizeof(halofly_named_field), NULL, HALOFLY_FIELD_INIT, 1, NULL, -1}

/** An array of particles. They may lie anywhere in the box, in any order. */
typedef struct halofly_particles {
  /** Set by #HALOFLY_PARTICLES_INIT. */
  size_t struct_size;
  /** The number of entries, skipped ones included. */
  int64_t count;
  /** Three floating-point values, or three unsigned integers whose full range spans the box. */
  halofly_field position;
  /** Three floating-point values. Without them, these particles count as bound. */
  halofly_field velocity;
  /** A floating-point value. Without it, `constant_mass` holds. */
  halofly_field mass;
  /** An integer. Tracks ignore particles without one, and go by position if none has one. */
  halofly_field id;
  /** An integer from 0 to 5, as in Gadget. Without it, `constant_type` holds. */
  halofly_field type;
  /** An integer. A particle whose value is not 0 is ignored. */
  halofly_field skip;
  /** An integer, `(x * n + y) * n + z` on the initial lattice. Without it, the IDs give it. */
  halofly_field site;
  /** The host code's length units per stored unit. 0 means as described for `position`. */
  double position_scale;
  /** The stored velocity times this is the peculiar velocity. It is 1/a for Gadget's a^2 dx/dt. */
  double velocity_scale;
  /** Every particle's mass. 0 means the box's mass over halofly_simulation::particle_count. */
  double constant_mass;
  /** Every particle's type. */
  int32_t constant_type;
  /** An optional output of `count` values: each particle's row among all the haloes, or -1. */
  int64_t *membership;
  /** Likewise, each particle's row among all the galaxies or subhaloes, or -1. */
  int64_t *subhalo_membership;
  /** A floating-point value: the thermal energy per unit mass, which counts against binding. */
  halofly_field thermal_energy;
  /** The stored energy times this is physical, in the velocity unit squared. 0 means 1. */
  double thermal_energy_scale;
  /** `named_field_count` further fields. */
  const halofly_named_field *named_fields;
  /** See `named_fields`. */
  int64_t named_field_count;
} halofly_particles;

/** An empty array of dark-matter particles (type 1), with no fields. */
#define HALOFLY_PARTICLES_INIT \
  {sizeof(halofly_particles),  \
   0,                          \
   HALOFLY_FIELD_INIT,         \
   HALOFLY_FIELD_INIT,         \
   HALOFLY_FIELD_INIT,         \
   HALOFLY_FIELD_INIT,         \
   HALOFLY_FIELD_INIT,         \
   HALOFLY_FIELD_INIT,         \
   HALOFLY_FIELD_INIT,         \
   0,                          \
   1,                          \
   0,                          \
   1,                          \
   NULL,                       \
   NULL,                       \
   HALOFLY_FIELD_INIT,         \
   1,                          \
   NULL,                       \
   0}

/* ---- One step's output --------------------------------------------------------------------- */

/** This rank's rows of one catalogue column, always in comoving Mpc/h, 1e10 Msun/h and peculiar
 * km/s. Haloes are sorted by falling mass across the ranks, and subhaloes by their halo first. The
 * finder owns the memory, which is valid until the next halofly_step() or halofly_destroy(). */
typedef struct halofly_column {
  size_t struct_size; /**< Set by #HALOFLY_COLUMN_INIT. */
  const void *data;   /**< `rows * width` values, row after row. */
  int32_t type;       /**< #HALOFLY_FLOAT64, #HALOFLY_INT64 or #HALOFLY_UINT64. */
  int32_t width;      /**< The values in a row, such as 3 for a position. */
  int64_t rows;       /**< The rows on this rank. */
  int64_t first_row;  /**< The place of this rank's first row in the whole catalogue. */
  int64_t total_rows; /**< The rows on all ranks. */
  const char *units;  /**< The unit of the values, as text. */
} halofly_column;

/** A column for halofly_get_column() to fill. */
#define HALOFLY_COLUMN_INIT {sizeof(halofly_column), NULL, 0, 0, 0, 0, 0, NULL}

/* ---- Functions ----------------------------------------------------------------------------- */

/** Stands in place of a communicator, for a host code that does not use MPI. */
#define HALOFLY_NO_MPI (-1)

/** Makes a finder. Collective. `communicator` is `MPI_Comm_c2f(comm)`, which is duplicated.
 * `settings_file` may be NULL, and rank 0 reads it. On failure, `*finder` is NULL. */
halofly_status halofly_create(int32_t communicator, const halofly_simulation *simulation,
                              const char *settings_file, halofly_finder **finder);

/** Sets `*wanted` to 1 if the settings ask for a catalogue at this time and it has none yet, so
 * that a host code can skip preparing its input. Collective, and cheap. Ask at every step. */
halofly_status halofly_wants_step(halofly_finder *finder, double scale_factor, int32_t *wanted);

/** Sets `*wanted` to 1 if the step at this time may read the named field, so that a host code can
 * skip working it out. Not collective. Ask after halofly_wants_step(). */
halofly_status halofly_wants_field(const halofly_finder *finder, double scale_factor,
                                   const char *name, int32_t *wanted);

/** Gives the most bytes that a step is expected to need on this rank, beyond what the finder
 * already holds. Not collective. `mesh_size` is the cells a side of the host code's mesh, or 0 if
 * it passes none, and `own_particles` is how many particles this rank will pass. */
halofly_status halofly_estimate_memory(const halofly_finder *finder, int64_t mesh_size,
                                       int64_t own_particles, int64_t *bytes);

/** Finds the haloes, and writes them if the settings name an `OutputDir`. Collective. Pass a mesh,
 * `array_count` particle arrays, or both. With no mesh, halofly deposits its own. After a failure
 * there is no catalogue, and the next step works as if this one had not been tried.
 *
 * A step that the cadence leaves out succeeds with no catalogue and a membership of -1. A step at
 * the time of the last catalogue replaces it. */
halofly_status halofly_step(halofly_finder *finder, const halofly_frame *frame,
                            const halofly_mesh *mesh, const halofly_particles *particles,
                            int32_t array_count);

/** Saves what a restart needs of the steps that `WriteEvery` or `WriteScaleFactors` has left
 * unwritten, or whose state `KeepState` would not keep. Call it whenever the host code writes its
 * own restart files. Collective. It does nothing if every catalogue is written with its state. */
halofly_status halofly_checkpoint(halofly_finder *finder);

/** Paints the fields that the setting `PaintModel` names on a copy of the dark matter, and writes
 * them if there is an `OutputDir`. Collective. It ignores the cadence, and leaves the catalogue
 * alone. Each field, such as "StellarMass", is then a column whose rows are this rank's x planes,
 * with z fastest. It is valid until the next halofly_paint() or halofly_destroy(). */
halofly_status halofly_paint(halofly_finder *finder, const halofly_frame *frame,
                             const halofly_particles *particles, int32_t array_count);

/** Looks up a column of the last step's catalogue, such as "GroupPos", or a painted field. Not
 * collective. */
halofly_status halofly_get_column(const halofly_finder *finder, const char *name,
                                  halofly_column *column);

/** Gives the value in force of a setting such as "MeshOnly", with switches as "yes" or "no", or
 * NULL if there is no such key. Not collective. The finder owns the text. */
const char *halofly_get_setting(const halofly_finder *finder, const char *key);

/** Frees a finder, which may be NULL. Collective. */
halofly_status halofly_destroy(halofly_finder *finder);

/** Gives the cause of this thread's last failed call, and how to fix it. It is never NULL. */
const char *halofly_last_error(void);

/** Gives the release, such as "1.0.0". */
const char *halofly_version(void);

#ifdef __GNUC__
#pragma GCC visibility pop
#endif
#ifdef __cplusplus
}
#endif

#endif
