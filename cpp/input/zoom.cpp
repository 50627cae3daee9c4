// Light particles that fill the box, such as neutrinos or the gas of a uniform run, make no zoom.
#include "input/zoom.hpp"

#include <algorithm>
#include <numeric>

namespace halofly {
namespace {

// Light particles that hold less of the mass than this disturb nothing.
constexpr double kNegligibleShare = 1e-3;
// A fine level holds most of the mass around its own particles, and sinks or stars do not.
constexpr double kLeastLocalShare = 1.0 / 3;
// A uniform run's gas particles weigh about a fifth of its dark ones, or an eighth of that if they
// are split. Gas lighter than this share is a fine region that has no dark matter of its own.
constexpr double kLightestUniformGas = 1.0 / 100;
// Fewer light particles are no fine region: one heavy particle split twice gives 64.
constexpr int64_t kLeastFineParticles = 64;
// On a grid with this many light particles a cell, a uniform run leaves few cells empty even when
// it is clustered, and a zoom fills less than kMostFilled of those that chance would fill.
constexpr double kParticlesPerCell = 32, kMostFilled = 0.7;
constexpr int kCoarsestGrid = 4, kFinestGrid = 32;

// The particles of `types`, a bit mask, that weigh less than `limit`.
template <class Visit>
void for_light_particles(Team team, const ParticleView &particles, unsigned types, double limit,
                         Visit visit) {
  particles.for_each(team.threads, [&](const Position &at, int type, float mass, int thread) {
    if (types >> type & 1 && mass < limit) visit(at, type, mass, thread);
  });
}

// Collective. Into the first thread's list.
void merge_flags(Communicator &ranks, Lists<int64_t> &is_filled) {
  for (const auto &of_thread : is_filled) {
    std::ranges::transform(of_thread, is_filled[0], is_filled[0].begin(), std::bit_or());
  }
  ranks.reduce(is_filled[0], Reduce::kMax);
}

// Collective. The cells of a grid that hold any such particle.
int64_t filled_cells(Team team, const ParticleView &particles, unsigned types, double limit,
                     uint64_t side) {
  Lists<int64_t> is_filled(team.threads.size(), std::vector<int64_t>(side * side * side));
  for_light_particles(team, particles, types, limit,
                      [&](const Position &at, int, float, int thread) {
                        size_t cell = 0;
                        for (const uint32_t ticks : at) cell = cell * side + (ticks * side >> 32);
                        is_filled[thread][cell] = 1;
                      });
  merge_flags(team.ranks, is_filled);
  return std::ranges::count(is_filled[0], 1);
}

// The particles of some types that are lighter than `limit`.
struct Level {
  unsigned types;
  double limit;
  int64_t count = 0;
  double mass = 0;
  double usual_mass = 0;  // The least in the type that holds most of it.
  double next_mass = 0;   // The least among those types that is too heavy for it, or infinity.
};

// Collective. Of the particles from `least` on.
Level level_of(Team team, const ParticleView &particles, unsigned types, double least,
               double limit) {
  struct alignas(64) Sums {
    std::array<double, kParticleTypes + 1> mass{}, least;  // The last are the count, and the next.
  };
  Sums all;
  all.least.fill(HUGE_VAL);
  std::vector<Sums> of_threads(team.threads.size(), all);
  particles.for_each(team.threads, [&](const Position &, int type, float mass, int thread) {
    if (!(types >> type & 1) || mass < float(least)) return;
    Sums &sums = of_threads[thread];
    const int slot = mass < limit ? type : kParticleTypes;
    sums.least[slot] = std::min<double>(sums.least[slot], mass);
    if (mass < limit) sums.mass[type] += mass, sums.mass[kParticleTypes] += 1;
  });
  for (const Sums &sums : of_threads) {
    for (int slot = 0; slot <= kParticleTypes; ++slot) {
      all.mass[slot] += sums.mass[slot];
      all.least[slot] = std::min(all.least[slot], sums.least[slot]);
    }
  }
  Round round(team.ranks);
  round.reduce(all.mass, Reduce::kSum);
  round.reduce(all.least, Reduce::kMin);
  round.run();
  const auto masses = std::span(all.mass).first(kParticleTypes);
  return {types,
          limit,
          int64_t(all.mass.back()),
          std::reduce(masses.begin(), masses.end()),
          all.least[std::ranges::max_element(masses) - masses.begin()],
          all.least.back()};
}

// Collective. The level's share of the dark mass in cubes around a few of its particles. A cube is
// as large as would hold one particle of the next level, or some hundreds of this one if that is
// less.
double local_share(Team team, const ParticleView &particles, const Universe &universe,
                   const Level &level, double next_mass) {
  constexpr int kCubes = 32;
  constexpr double kMostInCube = 512;
  // The particles of the least hashes are picked, whichever ranks hold them.
  Lists<uint64_t> picks(team.threads.size(), std::vector<uint64_t>(3 * kCubes, UINT64_MAX));
  for_light_particles(team, particles, level.types, level.limit,
                      [&](const Position &at, int, float, int thread) {
                        const uint64_t hash = hash64(hash64(uint64_t(at[0]) << 32 | at[1]) + at[2]);
                        for (int axis = 0; axis < 3; ++axis) {
                          uint64_t &pick = picks[thread][3 * (hash % kCubes) + axis];
                          pick = std::min(pick, hash >> 32 << 32 | at[axis]);
                        }
                      });
  for (const auto &of_thread : picks) {
    std::ranges::transform(of_thread, picks[0], picks[0].begin(), std::ranges::min);
  }
  Round round(team.ranks);
  round.reduce(picks[0], Reduce::kMin);
  round.run();

  const double half_side =
      std::cbrt(std::min(next_mass, kMostInCube * level.usual_mass) / universe.mean_density()) / 2 /
      universe.box_size * kTicksPerBox;
  struct alignas(64) Sums {
    double light = 0, all = 0;
  };
  std::vector<Sums> of_threads(team.threads.size());
  particles.for_each(team.threads, [&](const Position &at, int type, float mass, int thread) {
    const bool is_light = mass < level.limit;
    if (type == kGas || (is_light && !(level.types >> type & 1))) return;
    for (const uint64_t *pick = picks[0].data(); pick != picks[0].data() + 3 * kCubes; pick += 3) {
      if (*pick == UINT64_MAX || std::fabs(int32_t(at[0] - uint32_t(*pick))) > half_side) continue;
      const auto [x, y, z] =
          universe.shape.separation(at, {uint32_t(pick[0]), uint32_t(pick[1]), uint32_t(pick[2])});
      if (std::max({std::fabs(x), std::fabs(y), std::fabs(z)}) > half_side) continue;
      of_threads[thread].light += is_light * mass;
      of_threads[thread].all += std::min<double>(mass, next_mass);
    }
  });
  double sums[2] = {};
  for (const auto &[light, all] : of_threads) sums[0] += light, sums[1] += all;
  team.ranks.reduce(sums, Reduce::kSum);
  return sums[0] / sums[1];
}

// Collective. Whether such particles fill much less of the box than the particles as a whole do.
bool are_confined(Team team, const ParticleView &particles, unsigned types, double limit,
                  int64_t count) {
  if (count < kLeastFineParticles) return false;
  const int64_t side = std::clamp<int64_t>(int64_t(std::cbrt(count / kParticlesPerCell)),
                                           kCoarsestGrid, kFinestGrid);
  const double open_cells = double(filled_cells(team, particles, ~0u, HUGE_VAL, side));
  const double by_chance = open_cells * -std::expm1(-double(count) / open_cells);
  return filled_cells(team, particles, types, limit, side) < kMostFilled * by_chance;
}

}  // namespace

MassLevels mass_levels(Team team, const ParticleView &particles, const Universe &universe,
                       const MassLevels &known) {
  const unsigned dark_types = dark_types_of(particles);
  MassLevels levels{HUGE_VAL, 0};
  for (int type = 0; type < kParticleTypes; ++type) {
    const TypeSummary &summary = particles.summary(type);
    const bool is_dark = dark_types >> type & 1;
    if (is_dark) levels.lightest = std::min(levels.lightest, summary.lightest);
    if (is_dark || may_be_boundary(particles, type)) {
      levels.heaviest = std::max(levels.heaviest, summary.heaviest);
    }
  }
  if (levels.lightest == HUGE_VAL) return {};
  if (known.fine_mass > 0 && levels.lightest == known.lightest && levels.heaviest == known.heaviest)
    return known;

  // The lightest particles may be too few to tell by, or no dark matter at all.
  for (double mass = levels.lightest; kLeastLevelRatio * mass < levels.heaviest;) {
    const Level level = level_of(team, particles, dark_types, mass, kLeastLevelRatio * mass);
    const double next = std::min(level.next_mass, levels.heaviest);
    if (!are_confined(team, particles, dark_types, level.limit, level.count)) {
      if (level.mass > kNegligibleShare * particles.total_mass()) {
        levels.spread = std::max(levels.spread, levels.heaviest / mass);
      }
    } else if (local_share(team, particles, universe, level, next) > kLeastLocalShare) {
      levels.fine_mass = float(level.usual_mass);
      levels.spread = 1;
      return levels;
    }
    mass = next;
  }
  const TypeSummary &gas = particles.summary(kGas);
  levels.has_fine_gas = gas.mass > 0 &&
                        gas.mass < kLightestUniformGas * levels.lightest * gas.count &&
                        are_confined(team, particles, 1 << kGas, HUGE_VAL, gas.count);
  return levels;
}

// Along each axis, it is all but the longest run of slices that hold no light particle.
FineRegion::FineRegion(Team team, const ParticleView &particles, const Universe &universe)
    : shape_(universe.shape) {
  constexpr int kSliceBits = 12, kSlices = 1 << kSliceBits, kShift = 32 - kSliceBits;
  Lists<int64_t> is_filled(team.threads.size(), std::vector<int64_t>(3 * kSlices));
  particles.for_each(team.threads, [&](const Position &at, int type, float mass, int thread) {
    if (universe.zoom.is_heavy(type, mass)) return;
    for (int axis = 0; axis < 3; ++axis)
      is_filled[thread][axis * kSlices + (at[axis] >> kShift)] = 1;
  });
  merge_flags(team.ranks, is_filled);
  for (int axis = 0; axis < 3; ++axis) {
    int gap = 0, first = 0;
    for (int slice = 0, run = 0; slice < 2 * kSlices; ++slice) {
      run = is_filled[0][axis * kSlices + slice % kSlices] ? 0 : std::min(run + 1, kSlices);
      if (run > gap) gap = run, first = slice + 1;
    }
    const uint64_t half = uint64_t(kSlices - gap) << (kShift - 1);
    middle_[axis] = uint32_t((uint64_t(first) << kShift) + half);
    half_sides_[axis] = gap == 0 ? HUGE_VAL : half * shape_.sides[axis];
  }
}

double FineRegion::depth(const Position &point) const {
  const auto [x, y, z] = shape_.separation(point, middle_);
  const auto &half = half_sides_;
  return std::min({half[0] - std::fabs(x), half[1] - std::fabs(y), half[2] - std::fabs(z)});
}

}  // namespace halofly
