#pragma once
#include "engine.h"
float cooling_get_temperature(const struct phys_const *, const struct hydro_props *,
                              const struct unit_system *, const struct cosmology *, const void *,
                              const struct part *, const struct xpart *);
