/* Runs halofly at SWIFT's mesh steps. */
/* SPDX-License-Identifier: BSD-3-Clause */
#include <config.h>
/* SWIFT's headers need that one first. */
#include <float.h>
#include <stdlib.h>
#ifdef WITH_MPI
#include <mpi.h>
#endif

#include "../engine.h"
#include "../gravity_properties.h"
#include "../hydro.h"
#include "halofly_fields.h"
#include "halofly_hook.h"
#include "hook_run.h"

static hook_run run;
static int has_started;

/* Removed particles, spare slots for stars yet to form, and neutrinos, which do not cluster. */
static int is_left_out(const struct gpart *particle) {
  return particle->time_bin == time_bin_inhibited || particle->time_bin == time_bin_not_created ||
         particle->type == swift_type_neutrino;
}

static void describe_background(const struct cosmology *cosmology, halofly_simulation *simulation) {
  simulation->omega_matter = cosmology->Omega_cdm + cosmology->Omega_b;
  simulation->omega_lambda = cosmology->Omega_lambda;
  simulation->omega_radiation = cosmology->Omega_r;
  simulation->omega_neutrino = cosmology->Omega_nu_0;
  simulation->hubble = cosmology->h;
  simulation->w0 = cosmology->w_0;
  simulation->wa = cosmology->w_a;
  for (int species = 0, listed = 0; species < cosmology->N_nu; ++species) {
    for (int copy = 0; copy + 0.5 < cosmology->deg_nu[species] && listed < 3; ++copy) {
      simulation->neutrino_masses[listed++] = cosmology->M_nu_eV[species];
    }
  }
}

/* Why SWIFT has no thermal energies to give at this mesh step, or NULL if it has. */
static const char *why_no_energies(const struct engine *e) {
#if defined(NONE_SPH) || defined(SHADOWSWIFT)
  (void)e;
  return "in this run, since its hydro scheme does not give them";
#elif defined(HOPKINS_PE_SPH)
  (void)e;
  return "in this run, since SWIFT clears the weighted densities before it makes its mesh";
#else
  return e->ti_current == 0 ? "at this step, since SWIFT has yet to convert the initial ones"
                            : NULL;
#endif
}

static float thermal_energy_of(const struct part *gas, const struct engine *e) {
#ifdef GADGET2_SPH
  /* The energy follows from the entropy and the density. */
  const struct part restored = with_density(gas, e);
  gas = &restored;
#endif
  return hydro_get_drifted_physical_internal_energy(gas, e->cosmology);
}

struct dark_matter {
  long long count; /* Without a zoom's background. */
  float lightest, heaviest;
};

/* Collective. */
static struct dark_matter survey_dark_matter(const struct space *s) {
  struct dark_matter dark = {0, FLT_MAX, 0};
  for (size_t i = 0; i < s->nr_gparts; ++i) {
    const struct gpart *particle = &s->gparts[i];
    const int is_background = particle->type == swift_type_dark_matter_background;
    if (is_left_out(particle)) continue;
    if (particle->type != swift_type_dark_matter && !is_background) continue;
    dark.count += !is_background;
    if (particle->mass < dark.lightest) dark.lightest = particle->mass;
    if (particle->mass > dark.heaviest) dark.heaviest = particle->mass;
  }
#ifdef WITH_MPI
  MPI_Allreduce(MPI_IN_PLACE, &dark.count, 1, MPI_LONG_LONG, MPI_SUM, MPI_COMM_WORLD);
  MPI_Allreduce(MPI_IN_PLACE, &dark.lightest, 1, MPI_FLOAT, MPI_MIN, MPI_COMM_WORLD);
  MPI_Allreduce(MPI_IN_PLACE, &dark.heaviest, 1, MPI_FLOAT, MPI_MAX, MPI_COMM_WORLD);
#endif
  return dark;
}

/* At the first mesh step, which new and restarted runs both reach with everything known. */
static void start(const struct space *s) {
  const struct engine *e = s->e;
  has_started = 1;
  run.rank = e->nodeID;
  if (!(e->policy & engine_policy_cosmology)) {
    hook_say(&run, "off for this run: it needs --cosmology");
    return;
  }
  const struct dark_matter dark = survey_dark_matter(s);
  /* SWIFT's mesh holds the neutrinos and a zoom's heavy particles, so halofly deposits its own. */
  run.passes_particles = s->with_neutrinos || hook_may_be_zoom(dark.lightest, dark.heaviest);
  int32_t communicator = HALOFLY_NO_MPI;
#ifdef WITH_MPI
  communicator = MPI_Comm_c2f(MPI_COMM_WORLD);
#endif
  halofly_simulation simulation = HALOFLY_SIMULATION_INIT;
  simulation.box_size = s->dim[0];
  simulation.particle_count = dark.count;
  describe_background(e->cosmology, &simulation);
  simulation.softening = e->gravity_properties->epsilon_DM_comoving;
  simulation.softening_max_physical = e->gravity_properties->epsilon_DM_max_physical;
  const struct unit_system *units = e->internal_units;
  simulation.length_unit_cm = units->UnitLength_in_cgs;
  simulation.mass_unit_g = units->UnitMass_in_cgs;
  simulation.velocity_unit_cm_per_s = units->UnitLength_in_cgs / units->UnitTime_in_cgs;
  simulation.units_have_h = 0;
  simulation.settings = "OutputDir halofly";
  hook_start(&run, communicator, simulation);
}

/* What halofly cannot read from a gpart in place. */
struct copied_fields {
  long long id;
  float thermal_energy;
  int8_t type, skip;
};

/* A baryon's gpart holds no ID, but its negated place in the array of its kind. */
static struct copied_fields fields_of(const struct space *s, const struct gpart *particle) {
  struct copied_fields fields = {particle->id_or_neg_offset, 0, (int8_t)particle->type, 0};
  const long long place = -particle->id_or_neg_offset;
  if (is_left_out(particle)) {
    fields.skip = 1;
  } else if (particle->type == swift_type_gas) {
    fields.id = s->parts[place].id;
    if (!why_no_energies(s->e)) fields.thermal_energy = thermal_energy_of(&s->parts[place], s->e);
  } else if (particle->type == swift_type_stars) {
    fields.id = s->sparts[place].id;
  } else if (particle->type == swift_type_black_hole) {
    fields.id = s->bparts[place].id;
  } else if (particle->type == swift_type_sink) {
    fields.id = s->sinks[place].id;
    fields.type = swift_type_black_hole; /* Type 3 would be taken for dark matter. */
  }
  return fields;
}

static halofly_particles describe_particles(const struct space *s, struct copied_fields *copies) {
  halofly_particles array = HALOFLY_PARTICLES_INIT;
  array.count = (int64_t)s->nr_gparts;
  if (array.count == 0) return array;
  const struct gpart *first = s->gparts;
  for (size_t i = 0; i < s->nr_gparts; ++i) copies[i] = fields_of(s, &first[i]);
  array.position = (halofly_field){first->x, HALOFLY_FLOAT64, sizeof *first, 0};
  array.velocity = (halofly_field){first->v_full, HALOFLY_FLOAT32, sizeof *first, 0};
  array.velocity_scale = 1 / s->e->cosmology->a;
  array.mass = (halofly_field){&first->mass, HALOFLY_FLOAT32, sizeof *first, 0};
  array.id = (halofly_field){&copies->id, HALOFLY_INT64, sizeof *copies, 0};
  array.type = (halofly_field){&copies->type, HALOFLY_INT8, sizeof *copies, 0};
  array.skip = (halofly_field){&copies->skip, HALOFLY_INT8, sizeof *copies, 0};
  if (why_no_energies(s->e)) return array;
  array.thermal_energy =
      (halofly_field){&copies->thermal_energy, HALOFLY_FLOAT32, sizeof *copies, 0};
  return array;
}

static void note_missing_energies(const struct engine *e) {
  static int is_noted;
  if (e->total_nr_parts == 0 || !why_no_energies(e) || is_noted) return;
  is_noted = 1;
  hook_say(&run, "the gas is bound or unbound without thermal energies %s", why_no_energies(e));
}

static void step(const struct space *s, halofly_mesh mesh, const double *density, int side) {
  if (!has_started) start(s);
  const struct cosmology *cosmology = s->e->cosmology;
  if (!hook_wants_step(&run, cosmology->a)) return;
  halofly_frame frame = HALOFLY_FRAME_INIT;
  frame.scale_factor = cosmology->a;
  frame.expansion_rate = cosmology->H / cosmology->H0;
  mesh.data = density;
  mesh.type = HALOFLY_FLOAT64;
  mesh.size[0] = mesh.size[1] = mesh.size[2] = side;
  if (!run.passes_particles) {
    hook_step(&run, &frame, &mesh, NULL, 0);
    return;
  }
  note_missing_energies(s->e);
  struct copied_fields *copies = malloc((s->nr_gparts + 1) * sizeof *copies);
  halofly_particles array = HALOFLY_PARTICLES_INIT;
  struct named_fields fields = {.count = 0};
  const int has_memory = copies && copy_named_fields(s, run.finder, is_left_out, &fields);
  if (has_memory) array = describe_particles(s, copies);
  array.named_fields = fields.list;
  array.named_field_count = fields.count;
  /* halofly itself leaves a zoom's mesh aside, but is not told of the neutrinos. */
  hook_step(&run, &frame, s->with_neutrinos ? NULL : &mesh, &array, has_memory ? 1 : -1);
  free_named_fields(&fields);
  free(copies);
}

void halofly_hook_global_mesh(const struct space *s, const double *density, int side) {
  halofly_mesh mesh = HALOFLY_MESH_INIT;
  mesh.layout = HALOFLY_MESH_REPLICATED;
  step(s, mesh, density, side);
}

void halofly_hook_distributed_mesh(const struct space *s, const double *density, int side,
                                   ptrdiff_t first_plane, ptrdiff_t plane_count) {
  halofly_mesh mesh = HALOFLY_MESH_INIT;
  mesh.layout = HALOFLY_MESH_ROWS;
  mesh.first_row = first_plane * side;
  mesh.row_count = plane_count * side;
  mesh.row_stride = 2 * (side / 2 + 1);
  step(s, mesh, density, side);
}

void halofly_hook_checkpoint(void) { hook_checkpoint(&run); }

void halofly_hook_finish(void) { hook_finish(&run); }
