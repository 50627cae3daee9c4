#include "grouping/peaks.hpp"

namespace halofly {
namespace {

// The density at a halo's edge, in units of the mean. A lower one would join more neighbours.
constexpr double kEdgeDensity = 80;
// Particles in the 27 cells around a peak. Fewer would find smaller haloes, and more false ones.
constexpr float kLeastPeakMass = 6;

}  // namespace

std::vector<Marks> mark_peaks(const Wiring &wiring, double resolution) {
  const double edge_mass = kEdgeDensity / (resolution * resolution * resolution);
  std::vector<Marks> marks(8 * wiring.blocks.size());
  for (size_t cell = 0; cell < marks.size(); ++cell) {
    const float *middle = wiring.cell(cell / 8, cell % 8);
    marks[cell].fraction = *middle > edge_mass;
    // A peak votes for the centroid of the 27 cells around it, and guesses that it has their mass.
    bool is_peak = true;
    float total = 0;
    std::array<float, 3> moment{};
    for (int i = 0; i < 27 && is_peak; ++i) {
      const int step[3] = {i / 9 - 1, i / 3 % 3 - 1, i % 3 - 1};
      const float mass = middle[16 * step[0] + 4 * step[1] + step[2]];
      is_peak = i < 13 ? mass < *middle : mass <= *middle;  // Of equal cells, the first wins.
      total += mass;
      for (int axis = 0; axis < 3; ++axis) moment[axis] += mass * step[axis];
    }
    if (!is_peak || total < kLeastPeakMass) continue;
    for (float &along : moment) along /= total;
    marks[cell] = {1, 1, moment, std::log(total)};
  }
  return marks;
}

}  // namespace halofly
