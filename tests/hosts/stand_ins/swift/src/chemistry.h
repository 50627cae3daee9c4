#pragma once
#include "engine.h"
float chemistry_get_total_metal_mass_for_stats(const struct part *);
float chemistry_get_star_total_metal_mass_for_stats(const struct spart *);
