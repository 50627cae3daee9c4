#include "grouping/peaks.hpp"

#include <optional>

namespace halofly {
namespace {

// In units of the mean. Nearly all of a halo's mass lies in denser cells.
constexpr double kEdgeDensity = 20;
// Particles in the 27 cells around a peak. Fewer would find smaller haloes, and more false ones.
constexpr float kLeastPeakMass = 6;

struct Peak {
  std::array<float, 3> centroid;
  float mass;
};

// If the cell at `middle` of its window is the heaviest of the 27 there: their mass, and their
// centroid as an offset from it. Of equal cells, the first wins.
std::optional<Peak> peak_at(const float *middle) {
  float total = 0;
  std::array<float, 3> moment{};
  for (int i = 0; i < 27; ++i) {
    const int step[3] = {i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1};
    const float mass = middle[16 * step[0] + 4 * step[1] + step[2]];
    if (!(i < 13 ? mass < *middle : mass <= *middle)) return {};
    total += mass;
    for (int axis = 0; axis < 3; ++axis) moment[axis] += mass * step[axis];
  }
  return Peak{{moment[0] / total, moment[1] / total, moment[2] / total}, total};
}

}  // namespace

float add_peak_votes(const Wiring &wiring, const PeakRules &rules, std::span<Marks> marks) {
  float heaviest = 0;
  for (size_t cell = 0; cell < marks.size(); ++cell) {
    const float *middle = wiring.cell(cell / 8, cell % 8);
    const auto peak = *middle > rules.least_cell_mass ? peak_at(middle) : std::nullopt;
    if (!peak) continue;
    heaviest = std::max(heaviest, peak->mass);
    if (peak->mass < rules.least_mass || marks[cell].heat >= rules.heat) continue;
    marks[cell] = {std::max(marks[cell].fraction, 1.0f), rules.heat, peak->centroid,
                   std::log(peak->mass)};
  }
  return heaviest;
}

std::vector<Marks> mark_peaks(const Wiring &wiring, double resolution) {
  const double edge_mass = kEdgeDensity / (resolution * resolution * resolution);
  std::vector<Marks> marks(8 * wiring.blocks.size());
  for (size_t cell = 0; cell < marks.size(); ++cell) {
    marks[cell].fraction = *wiring.cell(cell / 8, cell % 8) > edge_mass;
  }
  add_peak_votes(wiring, {0, kLeastPeakMass, 1}, marks);
  return marks;
}

}  // namespace halofly
