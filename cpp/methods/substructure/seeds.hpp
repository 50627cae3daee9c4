// From the marks on a fine mesh to seeds: the centres of galaxies or subhaloes, with guesses of
// their masses and sizes.
//
// Each hot cell votes for the point at which it sees a centre. The hottest vote that is not yet
// counted founds a seed, which is the mean of the uncounted votes near it, weighted by squared
// heat.
#pragma once

#include <span>

#include "methods/substructure/fine_marks.hpp"
#include "methods/substructure/fine_wiring.hpp"

namespace halofly {

// Gravity is softened out to so many times the least separation of two centres.
inline constexpr float kSoftenedReach = 1.7f;

// In the units of Tracer.
struct Seed {
  Point centre;
  float mass;
  float radius;  // That holds half the mass.
  float score;
};

// Hot cells vote for centres, and votes within `reach` cells make one seed. Largest first.
std::vector<Seed> find_seeds(std::span<const FineCell> cells, std::span<const FineMarks> marks,
                             float least_heat, float reach);

// One seed, or none if half of the tracers lie more than `widest` cells from it.
std::vector<Seed> seed_whole_group(const Octree &tree, std::span<const FineCell> cells,
                                   float widest);

// Merges each seed into the largest within `distance` cells, or a little farther if its score is
// low. They come, and stay, largest first.
void merge_close_seeds(std::vector<Seed> &seeds, float distance);

// The network cannot see how far a large object reaches, so the mass at each seed has a say too.
void put_main_seed_first(const Octree &tree, std::vector<Seed> &seeds);

// The control with no network: every density peak is a centre.
std::vector<FineMarks> mark_fine_peaks(std::span<const FineCell> cells);

}  // namespace halofly
