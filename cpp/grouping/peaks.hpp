// The local maxima of the density, which propose centres beside the network, or in its place as a
// control.
#pragma once

#include "nn/marks.hpp"
#include "nn/wiring.hpp"

namespace halofly {

struct PeakRules {
  float least_cell_mass, least_mass;  // Of a peak's own cell, and of the 27 cells around it.
  float heat;                         // Of its vote.
};

// Makes each such peak vote for its centroid, unless its marks have more heat already. Returns the
// mass of the heaviest.
float add_peak_votes(const Wiring &wiring, const PeakRules &rules, std::span<Marks> marks);

// Marks from the peaks and from a threshold in density.
// 8 cells for each of the blocks. `resolution` is in cells per particle spacing.
std::vector<Marks> mark_peaks(const Wiring &wiring, double resolution);

}  // namespace halofly
