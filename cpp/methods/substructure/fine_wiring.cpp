#include "methods/substructure/fine_wiring.hpp"

#include <algorithm>
#include <cmath>

#include "support/geometry.hpp"

namespace halofly {
namespace {

constexpr int kFaces[7] = {4,  10, 12, 13,
                           14, 16, 22};  // A site and its 6 neighbours, in an Around.

// Sums over tracers, weighted by mass.
struct Sums {
  double mass = 0;
  double position[4] = {};  // x, y, z and the squared length.
  double velocity[4] = {};

  void add(const Sums &other) {
    mass += other.mass;
    for (int i = 0; i < 4; ++i) position[i] += other.position[i], velocity[i] += other.velocity[i];
  }
  void add(const Tracer &tracer) {
    mass += tracer.mass;
    for (int axis = 0; axis < 3; ++axis) {
      const double x = tracer.position[axis], v = tracer.velocity[axis];
      position[axis] += tracer.mass * x, position[3] += tracer.mass * x * x;
      velocity[axis] += tracer.mass * v, velocity[3] += tracer.mass * v * v;
    }
  }
};

struct Moments {
  float mass = 0;
  Point position{}, velocity{};
  float spread = 0, dispersion = 0;  // Both squared, and summed over the axes.

  Moments() = default;
  explicit Moments(const Sums &sums) : mass(float(sums.mass)) {
    const double inverse = 1 / (sums.mass + 1e-30);
    const auto variance = [&](const double *values, Point &mean) {
      double rest = values[3] * inverse;
      for (int axis = 0; axis < 3; ++axis) {
        mean[axis] = float(values[axis] * inverse);
        rest -= values[axis] * inverse * values[axis] * inverse;
      }
      return float(std::max(rest, 0.0));
    };
    spread = variance(sums.position, position);
    dispersion = variance(sums.velocity, velocity);
  }
};

// One level of one tree.
struct LevelMoments {
  struct Dense {
    int32_t site;
    Octree::Around sites;
    Moments around;
  };
  std::vector<Sums> sums;         // By site.
  std::vector<Moments> own;       // Likewise.
  std::vector<int32_t> dense_at;  // By site; -1 if too little is around it.
  std::vector<Dense> dense;
  std::vector<int32_t> row;  // By site; 0 if inactive.
};

std::vector<LevelMoments> sum_upwards(const Octree &tree) {
  std::vector<LevelMoments> per_level(tree.levels());
  for (int level = 0; level < tree.levels(); ++level) {
    const auto &sites = tree.sites(level);
    auto &sums = per_level[level].sums;
    sums.resize(sites.size());
    if (level == 0) {
      for (size_t s = 1; s < sites.size(); ++s) {
        for (int32_t t = sites[s].first; t < sites[s].end; ++t) sums[s].add(tree.tracers()[t]);
      }
    } else {
      const auto &children = tree.sites(level - 1);
      for (size_t c = 1; c < children.size(); ++c) {
        sums[children[c].parent].add(per_level[level - 1].sums[c]);
      }
    }
    per_level[level].own = std::vector<Moments>(sums.begin(), sums.end());
    per_level[level].dense_at.assign(sites.size(), -1);
    per_level[level].row.assign(sites.size(), 0);
  }
  return per_level;
}

// What is around a parent includes all that is around its children, so thin branches end early.
void find_dense_sites(const Octree &tree, float mass_floor, std::vector<LevelMoments> &per_level) {
  const int top = tree.levels() - 1;
  per_level[top].dense.push_back({1, tree.around_top(), per_level[top].own[1]});
  per_level[top].dense_at[1] = 0;
  for (int level = top - 1; level >= 0; --level) {
    LevelMoments &stats = per_level[level];
    for (const LevelMoments::Dense &parent : per_level[level + 1].dense) {
      for (const int32_t site : tree.sites(level + 1)[parent.site].children) {
        if (site == 0) continue;
        const Octree::Around sites = tree.around(level, site, parent.sites);
        float mass = 0;
        for (const int32_t other : sites) mass += stats.own[other].mass;
        if (mass < mass_floor) continue;
        Sums around;
        for (const int32_t other : sites) around.add(stats.sums[other]);
        stats.dense_at[site] = int32_t(stats.dense.size());
        stats.dense.push_back({site, sites, Moments(around)});
      }
    }
  }
}

// The factors bring each feature to about 1. A trained model depends on every one of them.
void add_features(const LevelMoments &stats, const LevelMoments::Dense &site, const Moments &outer,
                  int level, std::vector<float> &features) {
  const Moments &own = stats.own[site.site], &around = site.around;
  const float per_cell = 1.0f / float(1 << level);
  const auto add_shape = [&](const Moments &moments) {
    features.push_back(0.5f * std::log(1 + moments.mass));
    for (int axis = 0; axis < 3; ++axis) {
      const float middle = std::floor(own.position[axis] * per_cell) + 0.5f;
      features.push_back(2 * (moments.position[axis] * per_cell - middle));
    }
    features.push_back(std::sqrt(moments.spread) * per_cell);
  };
  add_shape(own);
  add_shape(around);
  if (!(outer.dispersion > 0)) return void(features.insert(features.end(), 6, 0));

  const float inner_dispersion = around.dispersion + 0.01f * outer.dispersion;
  const auto share = [](float part, float whole) { return std::sqrt(part / (part + whole)); };
  // Mass that moves along with the site is high in a clump, however dense its surroundings.
  float comoving = 0;
  const float per_difference = 4 / outer.dispersion;
  for (const int32_t other : site.sites) {
    const Moments &neighbour = stats.own[other];
    const float difference =
        1 + (squared_distance(neighbour.velocity, own.velocity) + neighbour.dispersion) *
                per_difference;
    comoving += neighbour.mass / (difference * difference);
  }
  features.insert(features.end(),
                  {0.5f * std::log(inner_dispersion / (around.mass * per_cell + 1e-6f)),
                   0.5f * std::log(inner_dispersion / outer.dispersion),
                   2 * share(squared_distance(around.velocity, outer.velocity), outer.dispersion),
                   2 * share(own.dispersion, inner_dispersion),
                   2 * share(squared_distance(own.velocity, around.velocity), inner_dispersion),
                   0.5f * std::log(1 + comoving)});
}

FineCell describe(const LevelMoments &stats, const LevelMoments::Dense &site) {
  const bool is_peak = std::ranges::none_of(site.sites, [&](int32_t other) {
    const int32_t dense = stats.dense_at[other];
    return dense >= 0 && stats.dense[dense].around.mass > site.around.mass;
  });
  return {site.site, stats.own[site.site].position, site.around.mass, std::sqrt(site.around.spread),
          is_peak};
}

}  // namespace

std::vector<FineCell> FineWiring::add(const Octree &tree, float mass_floor) {
  if (tree.tracers().empty()) return {};
  // Moments are summed up the tree, dense sites are found down it, and rows are given out upwards.
  std::vector<LevelMoments> per_level = sum_upwards(tree);
  find_dense_sites(tree, mass_floor, per_level);
  for (int level = 0; level < kFineLevels; ++level) {
    LevelMoments &stats = per_level[level];
    int32_t next = levels_[level].rows();
    for (const LevelMoments::Dense &site : stats.dense) {
      if (level > 0 && stats.row[site.site] == 0) continue;
      stats.row[site.site] = next++;
      per_level[level + 1].row[tree.sites(level)[site.site].parent] = -1;
    }
  }

  std::vector<FineCell> cells;
  for (int level = 0; level < kFineLevels; ++level) {
    const LevelMoments &stats = per_level[level], &above = per_level[level + 1];
    Level &out = levels_[level];
    for (const LevelMoments::Dense &dense : stats.dense) {
      if (stats.row[dense.site] == 0) continue;
      const Octree::Site &site = tree.sites(level)[dense.site];
      add_features(stats, dense, above.dense[above.dense_at[site.parent]].around, level,
                   out.features);
      for (const int face : kFaces) out.faces.rows.push_back(stats.row[dense.sites[face]]);
      out.up.rows.push_back(8 * above.row[site.parent] + site.slot);
      if (level == 0) {
        cells.push_back(describe(stats, dense));
        continue;
      }
      for (const int32_t child : site.children) {
        out.down.rows.push_back(per_level[level - 1].row[child]);
      }
    }
  }
  return cells;
}

NetworkInput FineWiring::finish() && {
  NetworkInput input{kFineFeatures, {}, {}};
  for (Level &level : levels_) {
    const size_t rows = round_up(level.rows(), kRowMultiple);
    level.features.resize(rows * kFineFeatures);
    input.values.insert(input.values.end(), level.features.begin(), level.features.end());
    for (auto *table : {&level.faces, &level.down, &level.up})
      table->rows.resize(rows * table->width);
  }
  for (Level &level : levels_) input.tables.push_back(std::move(level.faces));
  for (int l = 1; l < kFineLevels; ++l) input.tables.push_back(std::move(levels_[l].down));
  for (int l = 0; l + 1 < kFineLevels; ++l) input.tables.push_back(std::move(levels_[l].up));
  return input;
}

}  // namespace halofly
