/* Everything that the simulation needs in order to use halofly. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "simulation.h"

static halofly_finder *finder;

static void print_log(int32_t level, const char *message, void *context) {
  const Options *options = context;
  if (level == HALOFLY_LOG_INFO && !options->verbose) return;
  progress_end_line();
  fprintf(level == HALOFLY_LOG_INFO ? stdout : stderr, "halofly: %s\n", message);
}

/* A lost catalogue is no reason to lose the simulation, so a failure is only reported. */
static int succeeded(const Simulation *sim, halofly_status status) {
  if (status != HALOFLY_OK && sim->rank == 0) {
    progress_end_line();
    fprintf(stderr, "halofly failed: %s\n", halofly_last_error());
  }
  return status == HALOFLY_OK;
}

static int method_is(const char *method) {
  return finder && !strcmp(halofly_get_setting(finder, "Method"), method);
}

static int has_stars(const Simulation *sim) {
  int found = 0;
  for (int64_t i = 0; i < sim->count; i++) found |= sim->particles[i].type == STAR;
  MPI_Allreduce(MPI_IN_PLACE, &found, 1, MPI_INT, MPI_LOR, MPI_COMM_WORLD);
  return found;
}

void halo_hook_create(Simulation *sim) {
  char settings[8192];
  const double step = (sim->options.end - sim->a) / sim->options.steps;
  snprintf(settings, sizeof settings, "Gravity pm\nOutputDir \"%s\"\nPaintModel \"%s\"\nPmStep %g",
           sim->options.output, sim->options.paint ? sim->options.paint : "stellar",
           step > 1e-4 ? step : 1e-4);
  halofly_simulation host = HALOFLY_SIMULATION_INIT; /* the default units are ours */
  host.box_size = sim->box;
  host.particle_count = sim->dark_count;
  host.omega_matter = sim->cosmology.omega_matter;
  host.omega_lambda = sim->cosmology.omega_lambda;
  host.hubble = sim->cosmology.hubble;
  host.settings = settings;
  host.log = print_log;
  host.log_context = &sim->options;
  succeeded(sim,
            halofly_create(MPI_Comm_c2f(MPI_COMM_WORLD), &host, sim->options.settings, &finder));
  if (!finder || sim->options.seeding_mass == 0) return;
  if (!strcmp(halofly_get_setting(finder, "MeshOnly"), "yes"))
    refuse("--black-holes needs the objects' members; turn MeshOnly off");
  if (method_is("protohaloes"))
    refuse("--black-holes needs the objects' members; use another Method than protohaloes");
  if (method_is("galaxies") && !has_stars(sim))
    refuse(
        "--black-holes with Method galaxies needs stars; give --ics with some, or use subhaloes");
}

static halofly_particles describe_particles(const Simulation *sim) {
  const Particle *first = sim->particles;
  halofly_particles view = HALOFLY_PARTICLES_INIT;
  view.count = sim->count;
  view.position = (halofly_field){first->pos, HALOFLY_FLOAT64, sizeof *first, 0};
  view.velocity = (halofly_field){first->vel, HALOFLY_FLOAT32, sizeof *first, 0};
  view.mass = (halofly_field){&first->mass, HALOFLY_FLOAT64, sizeof *first, 0};
  view.id = (halofly_field){&first->id, HALOFLY_UINT64, sizeof *first, 0};
  view.type = (halofly_field){&first->type, HALOFLY_INT32, sizeof *first, 0};
  view.velocity_scale = 1 / sim->a;
  return view;
}

/* Call this after the deposit, before the transform overwrites the density. Returns 1, on
 * all ranks, if particles may have moved. */
int halo_hook_step(Simulation *sim, Mesh *density) {
  int32_t wanted = 0;
  if (!finder || !succeeded(sim, halofly_wants_step(finder, sim->a, &wanted)) || !wanted) return 0;
  halofly_frame frame = HALOFLY_FRAME_INIT;
  frame.scale_factor = sim->a;
  halofly_mesh mesh = HALOFLY_MESH_INIT; /* the default is cloud-in-cell mass at the corners */
  mesh.data = density->cells;
  mesh.type = HALOFLY_FLOAT64;
  for (int d = 0; d < 3; d++) mesh.size[d] = mesh.count[d] = density->size;
  mesh.start[0] = density->x_start;
  mesh.count[0] = density->x_count;
  mesh.stride[0] = density->plane;
  mesh.stride[1] = density->row;
  mesh.stride[2] = 1;
  int seeding = sim->options.seeding_mass > 0,
      substructure = method_is("galaxies") || method_is("subhaloes");
  /* For haloes with the standard columns, the mesh is enough. A light cone wants velocities. */
  int has_cone = *halofly_get_setting(finder, "LightconeRedshifts") != 0;
  int arrays = seeding || has_cone || !method_is("haloes") ||
               strcmp(halofly_get_setting(finder, "Properties"), "standard");
  halofly_particles particles = describe_particles(sim);
  if (has_cone) { /* the velocities lag by half a step, which linear growth makes up for */
    particles.velocity_scale *=
        momentum_growth(&sim->cosmology, sim->a) / momentum_growth(&sim->cosmology, sim->a_kicked);
  }
  halofly_named_field field = HALOFLY_NAMED_FIELD_INIT;
  double *gas_density = NULL;
  halofly_wants_field(finder, sim->a, "density", &wanted);
  if (wanted) { /* it costs work, so it is made only on request */
    gas_density = allocate(sim->count, sizeof *gas_density);
    interpolate_gas_density(sim, density, gas_density);
    field.name = "density";
    field.values = (halofly_field){gas_density, HALOFLY_FLOAT64, 0, 0};
    field.particle_type = GAS;
    particles.named_fields = &field;
    particles.named_field_count = 1;
  }
  int has_catalogue = succeeded(sim, halofly_step(finder, &frame, &mesh, &particles, arrays));
  free(gas_density);
  if (!has_catalogue || !seeding) return 0;
  if (!substructure) {
    seed_haloes(sim, finder);
    return 0;
  }
  follow_subhaloes(sim, finder);
  seed_subhaloes(sim, finder);
  centre_black_holes(sim, finder);
  return 1;
}

void halo_hook_paint(const Simulation *sim, int number) {
  halofly_frame frame = HALOFLY_FRAME_INIT;
  frame.scale_factor = sim->a;
  frame.number = number;
  halofly_particles particles = describe_particles(sim);
  if (finder) succeeded(sim, halofly_paint(finder, &frame, &particles, 1));
}

/* There is no column if the last step failed, or if the settings left it out. */
void halo_hook_summarise(const Simulation *sim) {
  halofly_column masses = HALOFLY_COLUMN_INIT;
  if (finder && sim->rank == 0 && halofly_get_column(finder, "GroupMass", &masses) == HALOFLY_OK)
    printf("The last catalogue has %lld haloes\n", (long long)masses.total_rows);
}

void halo_hook_destroy(const Simulation *sim) { succeeded(sim, halofly_destroy(finder)); }
