#pragma once
#include "engine.h"
float hydro_get_drifted_physical_internal_energy(const struct part *, const struct cosmology *);
float hydro_get_mass(const struct part *);
