#pragma once
#include <stddef.h>

enum {
  time_bin_inhibited = 1,
  time_bin_not_created,
  engine_policy_cosmology,
  engine_step_prop_done
};
enum part_type {
  swift_type_gas,
  swift_type_dark_matter,
  swift_type_dark_matter_background,
  swift_type_sink,
  swift_type_stars,
  swift_type_black_hole,
  swift_type_neutrino
};

struct gpart {
  long long id_or_neg_offset;
  double x[3];
  float v_full[3], mass;
  signed char time_bin;
  enum part_type type;
};
struct part {
  long long id;
  float mass, h, rho, entropy, u;
};
struct spart {
  long long id;
  float mass, birth_scale_factor;
};
struct xpart {
  float unused;
};
struct phys_const {
  double const_year, const_solar_mass;
};
struct cosmology {
  double a, h, H, H0, w_0, w_a, Omega_cdm, Omega_b, Omega_lambda, Omega_r, Omega_nu_0;
  double *deg_nu, *M_nu_eV;
  int N_nu;
};
struct unit_system {
  double UnitLength_in_cgs, UnitMass_in_cgs, UnitTime_in_cgs;
};
struct engine {
  int nodeID, policy;
  long long ti_current, total_nr_parts;
  const struct hydro_props *hydro_properties;
  const struct phys_const *physical_constants;
  const void *cooling_func;
  struct cosmology *cosmology;
  struct gravity_props *gravity_properties;
  const struct unit_system *internal_units;
};
struct space {
  struct engine *e;
  double dim[3];
  int with_neutrinos;
  size_t nr_gparts;
  struct gpart *gparts;
  struct part *parts, *bparts, *sinks;
  struct spart *sparts;
  struct xpart *xparts;
};
