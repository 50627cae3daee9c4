/* Takes SWIFT's hook through a run's first two mesh steps, and prints what it gives to halofly. The
 * argument says what the last of three particles is: dark, background, heavy or neutrino. */
#include <halofly.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "src/gravity_properties.h"
#include "src/halofly/halofly_hook.h"
#include "src/hydro.h"
#include "src/hydro_properties.h"

/* For an adiabatic index of 5/3. */
float hydro_get_drifted_physical_internal_energy(const struct part *gas,
                                                 const struct cosmology *cosmology) {
  const float expansion = (float)(cosmology->a * cosmology->a);
#if defined(GADGET2_SPH) || defined(HOPKINS_PE_SPH)
  return 1.5f * gas->entropy * powf(gas->rho, 2.f / 3) / expansion;
#elif defined(SHADOWSWIFT)
  abort();
#else
  return gas->u / expansion;
#endif
}

float hydro_get_mass(const struct part *gas) { return gas->mass; }
float chemistry_get_total_metal_mass_for_stats(const struct part *gas) { return 0.02f * gas->mass; }
float chemistry_get_star_total_metal_mass_for_stats(const struct spart *star) { return 0; }
float star_formation_get_SFR(const struct part *gas, const struct xpart *more) { return 6; }
float cooling_get_temperature(const struct phys_const *constants, const struct hydro_props *hydro,
                              const struct unit_system *units, const struct cosmology *cosmology,
                              const void *cooling, const struct part *gas,
                              const struct xpart *more) {
  return 100 * gas->rho;
}

halofly_status halofly_step(halofly_finder *finder, const halofly_frame *frame,
                            const halofly_mesh *mesh, const halofly_particles *arrays,
                            int32_t count) {
  printf("step: %s", mesh ? "mesh" : "no mesh");
  if (count > 0) printf(", particles");
  if (count > 0 && arrays->thermal_energy.data) {
    printf(", energy %.4g", *(const float *)arrays->thermal_energy.data);
  }
  for (int i = 0; count > 0 && i < arrays->named_field_count; ++i) {
    const halofly_named_field *field = &arrays->named_fields[i];
    if (field->particle_type == 0)
      printf(", %s %.4g", field->name, *(const float *)field->values.data);
  }
  printf("\n");
  return HALOFLY_OK;
}

int main(int count, char **words) {
  const int is_background = strcmp(words[1], "background") == 0;
  const int is_neutrino = strcmp(words[1], "neutrino") == 0;
  struct gpart particles[] = {{.type = swift_type_gas, .mass = 1},
                              {.type = swift_type_dark_matter, .mass = 5},
                              {.type = swift_type_dark_matter, .mass = 5}};
  if (is_background || strcmp(words[1], "heavy") == 0) particles[2].mass = 40;
  if (is_background) particles[2].type = swift_type_dark_matter_background;
  if (is_neutrino) particles[2].type = swift_type_neutrino;
  /* Its density, which SWIFT has cleared, is 8. So at a = 0.5 its energy is 72 in every scheme. */
  struct part gas = {.mass = 1, .h = 0.6f, .rho = 0, .entropy = 3, .u = 18};
  const struct hydro_props hydro = {.eta_neighbours = 1.2f};
  struct cosmology cosmology = {
      .a = 0.25, .h = 0.7, .w_0 = -1, .Omega_cdm = 0.25, .Omega_b = 0.05, .Omega_lambda = 0.7};
  struct gravity_props gravity = {0.01f, 0.01f};
  const struct unit_system units = {3.08567758e24, 1.98841e43, 3.08567758e19};
  const struct phys_const constants = {.const_year = 1, .const_solar_mass = 2};
  struct xpart more = {0};
  struct engine engine = {.physical_constants = &constants,
                          .policy = engine_policy_cosmology,
                          .total_nr_parts = 1,
                          .hydro_properties = &hydro,
                          .cosmology = &cosmology,
                          .gravity_properties = &gravity,
                          .internal_units = &units};
  const struct space space = {.e = &engine,
                              .dim = {1, 1, 1},
                              .with_neutrinos = is_neutrino,
                              .nr_gparts = 3,
                              .gparts = particles,
                              .parts = &gas,
                              .xparts = &more};
  const double density[8] = {0};
  halofly_hook_global_mesh(&space, density, 2);
  engine.ti_current = 1, cosmology.a = 0.5;
  halofly_hook_global_mesh(&space, density, 2);
  halofly_hook_finish();
  return 0;
}
