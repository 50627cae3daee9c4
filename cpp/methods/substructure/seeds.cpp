#include "methods/substructure/seeds.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/geometry.hpp"
#include "support/median.hpp"

namespace halofly {
namespace {

// Cells down to this share of the least heat found no seed, but refine one.
constexpr float kVoteShare = 0.5f;
constexpr float kFarthestVote = 3;  // In cells along an axis; guards against a wild output.
// Within the softened reach only a centre so sure stands. It was set on the training data.
constexpr float kSureScore = 0.85f;

}  // namespace

std::vector<Seed> find_seeds(std::span<const FineCell> cells, std::span<const FineMarks> marks,
                             float least_heat, float reach) {
  std::vector<Tracer> votes;
  for (size_t c = 0; c < cells.size(); ++c) {
    if (marks[c].heat < kVoteShare * least_heat) continue;
    Tracer &vote = votes.emplace_back(Tracer{{}, cells[c].centroid, marks[c].heat, int32_t(c)});
    for (int axis = 0; axis < 3; ++axis) {
      const float offset = std::clamp(marks[c].offset[axis], -kFarthestVote, kFarthestVote);
      vote.position[axis] =
          std::clamp(cells[c].centroid[axis] + offset, 0.0f, kWidestOctree - 1.0f);
    }
  }
  const Octree tree(std::move(votes), 1);
  const auto &sorted = tree.tracers();
  std::vector<int32_t> hottest;
  for (size_t v = 0; v < sorted.size(); ++v) {
    if (sorted[v].mass >= least_heat) hottest.push_back(int32_t(v));
  }
  std::ranges::stable_sort(hottest, std::greater(), [&](int32_t v) { return sorted[v].mass; });

  std::vector<bool> is_counted(sorted.size());
  std::vector<Seed> seeds;
  for (const int32_t first : hottest) {
    if (is_counted[first]) continue;
    double total = 0, log_mass = 0, log_radius = 0;
    Vector centre{};
    tree.for_tracers_within(sorted[first].position, reach, [&](int32_t v, float) {
      if (is_counted[v]) return;
      is_counted[v] = true;
      const double weight = sorted[v].mass * sorted[v].mass;
      total += weight;
      log_mass += weight * marks[sorted[v].source].log_mass;
      log_radius += weight * marks[sorted[v].source].log_radius;
      for (int axis = 0; axis < 3; ++axis) centre[axis] += weight * sorted[v].position[axis];
    });
    seeds.push_back({{float(centre[0] / total), float(centre[1] / total), float(centre[2] / total)},
                     float(std::exp(std::clamp(log_mass / total, 0.0, 25.0))),
                     float(std::exp(std::clamp(log_radius / total, -3.0, 6.0))),
                     sorted[first].mass});
  }
  std::ranges::stable_sort(seeds, std::greater(), &Seed::mass);
  return seeds;
}

std::vector<Seed> seed_whole_group(const Octree &tree, std::span<const FineCell> cells,
                                   float widest) {
  const auto &tracers = tree.tracers();
  std::vector<float> values(tracers.size());
  Point centre;
  if (cells.empty()) {
    for (int axis = 0; axis < 3; ++axis) {
      for (size_t t = 0; t < tracers.size(); ++t) values[t] = tracers[t].position[axis];
      centre[axis] = median(values);
    }
  } else {
    centre = std::ranges::max_element(cells, {}, &FineCell::mass_around)->centroid;
  }
  for (size_t t = 0; t < tracers.size(); ++t)
    values[t] = squared_distance(tracers[t].position, centre);
  const float radius = std::sqrt(median(values));
  if (radius > widest) return {};
  return {{centre, float(tracers.size()), radius, 0}};
}

void merge_close_seeds(std::vector<Seed> &seeds, float distance) {
  if (seeds.size() < 2) return;
  std::vector<Tracer> places;
  for (const Seed &seed : seeds) places.push_back({seed.centre, {}, 1, int32_t(places.size())});
  const Octree tree(std::move(places), 1);
  for (size_t s = 0; s < seeds.size(); ++s) {
    Seed &larger = seeds[s];
    if (larger.mass == 0) continue;
    tree.for_tracers_within(larger.centre, kSoftenedReach * distance, [&](int32_t t, float apart) {
      Seed &smaller = seeds[tree.tracers()[t].source];
      if (&smaller <= &larger) return;
      if (apart > distance * distance && smaller.score >= kSureScore) return;
      larger.mass += smaller.mass;
      larger.radius += std::sqrt(apart) * std::exchange(smaller.mass, 0) / larger.mass;
    });
  }
  std::erase_if(seeds, [](const Seed &seed) { return seed.mass == 0; });
}

void put_main_seed_first(const Octree &tree, std::vector<Seed> &seeds) {
  constexpr float kCoreCells = 3;
  if (seeds.size() < 2) return;
  std::vector<double> claims;
  for (const Seed &seed : seeds) {
    double core = 0;
    tree.for_tracers_within(seed.centre, kCoreCells, [&](int32_t t, float distance) {
      core += tree.tracers()[t].mass / std::sqrt(distance + 1);
    });
    claims.push_back(core * core * seed.mass);
  }
  const auto main = seeds.begin() + (std::ranges::max_element(claims) - claims.begin());
  std::rotate(seeds.begin(), main, main + 1);
}

std::vector<FineMarks> mark_fine_peaks(std::span<const FineCell> cells) {
  std::vector<FineMarks> marks;
  for (const FineCell &cell : cells) {
    marks.push_back({1,
                     float(cell.is_peak),
                     {},
                     std::log(cell.mass_around),
                     std::log(cell.spread_around + 0.1f)});
  }
  return marks;
}

}  // namespace halofly
