/* Copies SWIFT's subgrid quantities for the columns that ask for them. */
/* SPDX-License-Identifier: BSD-3-Clause */
#pragma once

#include <halofly.h>
#include <math.h>
#include <stdlib.h>

#include "../chemistry.h"
#include "../cooling.h"
#include "../engine.h"
#include "../hydro.h"
#include "../hydro_properties.h"
#include "../star_formation.h"

#if defined(NONE_SPH) || defined(SHADOWSWIFT)
#define HOOK_HAS_SPH 0
#else
#define HOOK_HAS_SPH 1

/* SWIFT has just cleared the density if the particle is active. The smoothing length still tells
 * it: that is eta particle spacings. */
static inline struct part with_density(const struct part *gas, const struct engine *e) {
  struct part restored = *gas;
  const float per_length = e->hydro_properties->eta_neighbours / gas->h;
  if (gas->rho == 0) restored.rho = gas->mass * per_length * per_length * per_length;
  return restored;
}

static inline float density_of(const struct space *s, long long place) {
  return with_density(&s->parts[place], s->e).rho;
}

static inline float temperature_of(const struct space *s, long long place) {
  const struct engine *e = s->e;
  if (e->ti_current == 0) return NAN; /* The initial energies have yet to be converted. */
  const struct part gas = with_density(&s->parts[place], e);
  return cooling_get_temperature(e->physical_constants, e->hydro_properties, e->internal_units,
                                 e->cosmology, e->cooling_func, &gas, &s->xparts[place]);
}
#endif

/* In Msun/yr. */
static inline float sfr_of(const struct space *s, long long place) {
  const struct phys_const *constants = s->e->physical_constants;
  return star_formation_get_SFR(&s->parts[place], &s->xparts[place]) * constants->const_year /
         constants->const_solar_mass;
}

static inline float gas_metallicity_of(const struct space *s, long long place) {
  const struct part *gas = &s->parts[place];
  return chemistry_get_total_metal_mass_for_stats(gas) / hydro_get_mass(gas);
}

static inline float star_metallicity_of(const struct space *s, long long place) {
  const struct spart *star = &s->sparts[place];
  return chemistry_get_star_total_metal_mass_for_stats(star) / star->mass;
}

#ifndef STARS_NONE
static inline float birth_of(const struct space *s, long long place) {
  return s->sparts[place].birth_scale_factor;
}
#endif

/* To pass a field of your own, add its function and a line here. */
static const struct offered_field {
  const char *name;
  enum part_type type;
  float (*value_of)(const struct space *, long long place);
} offered_fields[] = {
#if HOOK_HAS_SPH
    {"density", swift_type_gas, density_of},
#endif
#if HOOK_HAS_SPH && !defined(HOPKINS_PE_SPH)
    {"temperature", swift_type_gas, temperature_of},
#endif
#if !defined(STAR_FORMATION_NONE) && !defined(STAR_FORMATION_GEAR) && !defined(STAR_FORMATION_QLA)
    {"sfr", swift_type_gas, sfr_of}, /* Those models keep no rates. */
#endif
#ifndef CHEMISTRY_NONE
    {"metallicity", swift_type_gas, gas_metallicity_of},
    {"metallicity", swift_type_stars, star_metallicity_of},
#endif
#ifndef STARS_NONE
    {"birth_scale_factor", swift_type_stars, birth_of},
#endif
    {NULL, swift_type_gas, NULL}};

struct named_fields {
  halofly_named_field list[sizeof offered_fields / sizeof *offered_fields];
  int count;
};

/* Returns 0 if memory ran out. Call free_named_fields either way. */
static inline int copy_named_fields(const struct space *s, const halofly_finder *finder,
                                    int (*is_left_out)(const struct gpart *),
                                    struct named_fields *fields) {
  for (const struct offered_field *offer = offered_fields; offer->name; ++offer) {
    int32_t wanted = 0;
    halofly_wants_field(finder, s->e->cosmology->a, offer->name, &wanted);
    if (!wanted) continue;
    float *values = calloc(s->nr_gparts + 1, sizeof *values);
    if (!values) return 0;
    for (size_t i = 0; i < s->nr_gparts; ++i) {
      const struct gpart *particle = &s->gparts[i];
      if (particle->type != offer->type || is_left_out(particle)) continue;
      values[i] = offer->value_of(s, -particle->id_or_neg_offset);
    }
    halofly_named_field field = HALOFLY_NAMED_FIELD_INIT;
    field.name = offer->name;
    field.values = (halofly_field){values, HALOFLY_FLOAT32, 0, 0};
    field.particle_type = offer->type;
    fields->list[fields->count++] = field;
  }
  return 1;
}

static inline void free_named_fields(struct named_fields *fields) {
  while (fields->count > 0) free((void *)fields->list[--fields->count].values.data);
}
