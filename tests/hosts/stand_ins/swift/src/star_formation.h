#pragma once
#include "engine.h"
float star_formation_get_SFR(const struct part *, const struct xpart *);
