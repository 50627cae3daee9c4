#pragma once
struct hydro_props {
  float eta_neighbours;
};
