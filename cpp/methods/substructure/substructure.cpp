#include "methods/substructure/substructure.hpp"

#include "measure/hierarchy.hpp"
#include "measure/membership.hpp"
#include "measure/subhalo.hpp"
#include "methods/substructure/masked_cells.hpp"
#include "methods/substructure/phase_space.hpp"

namespace halofly {
namespace {

constexpr int64_t kLeastStars = 10, kLeastParticles = 20;
constexpr double kSpacingsPerBatch = 32;
// A group in which the network sees no centre is one object up to this half-mass radius, in
// spacings.
constexpr double kWidestLoneObject = 0.08;
// Centres are refined to this share of a cell, and radii are floored there.
constexpr double kSofteningCells = 0.3;
// Set against Subfind on the training boxes. It cuts a subhalo off at the saddle of the density,
// while stars stand out from their background much farther.
constexpr SharingRules kStarSharing = {5, 1.5, 2}, kMatterSharing = {2.2, 0.5, 8};

// Where a group's fine mesh lies, and the tree on it.
struct Patch {
  Position origin;
  Octree tree;
  std::vector<FineCell> cells;
};

Position centre_of_mass(const std::vector<Tracer> &tracers, const std::vector<int32_t> &chosen,
                        const std::function<Position(const Point &)> &in_box) {
  Vector sum{};
  double mass = 1e-30;
  for (const int32_t t : chosen) {
    mass += tracers[t].mass;
    for (int axis = 0; axis < 3; ++axis) sum[axis] += tracers[t].mass * tracers[t].position[axis];
  }
  return in_box({float(sum[0] / mass), float(sum[1] / mass), float(sum[2] / mass)});
}

}  // namespace

// From a step's particles to Tracers, and back.
struct SubstructureFinder::Scales {
  Epoch epoch;
  double ticks_per_cell;
  bool counts;  // Each tracer weighs 1.
  double per_speed;
  SubhaloRules rules;

  Patch patch(const LinkedGroup &group) const {
    Vector lowest{};
    for (const Neighbour &particle : group.particles) {
      const Vector at = separation(particle.position, group.anchor);
      for (int axis = 0; axis < 3; ++axis) lowest[axis] = std::min(lowest[axis], at[axis]);
    }
    Position origin = group.anchor;
    for (int axis = 0; axis < 3; ++axis) origin[axis] += uint32_t(int64_t(lowest[axis]));
    std::vector<Tracer> tracers;
    tracers.reserve(group.particles.size());
    const double per_tick = 1 / ticks_per_cell, per_mass = 1 / epoch.particle_mass;
    for (const Neighbour &particle : group.particles) {
      Tracer tracer{{}, {}, counts ? 1 : float(particle.mass * per_mass), int32_t(tracers.size())};
      for (int axis = 0; axis < 3; ++axis) {
        const double cells = (particle.position[axis] - origin[axis]) * per_tick;
        tracer.position[axis] = float(std::min<double>(cells, kWidestOctree - 1));
        tracer.velocity[axis] = float(std::clamp(particle.velocity[axis] * per_speed, -1e6, 1e6));
      }
      tracers.push_back(tracer);
    }
    return {origin, Octree(std::move(tracers), kFineLevels + 1), {}};
  }

  Position in_box(const Patch &patch, const Point &at) const {
    Position position = patch.origin;
    for (int axis = 0; axis < 3; ++axis)
      position[axis] += uint32_t(int64_t(at[axis] * ticks_per_cell));
    return position;
  }
};

SubstructureFinder::SubstructureFinder(Communicator &ranks, const Settings &settings)
    : model_(ranks, settings, "Model", settings.word("Method")),
      of_stars_(settings.word("Method") == "galaxies"),
      by_mask_(model_.metadata().word("grouping") == "mask"),
      resolution_(settings.real("FineResolution") > 0 ? settings.real("FineResolution")
                                                      : model_.metadata().number("resolution")),
      mass_floor_(float(model_.metadata().number("mass_floor"))),
      least_heat_(float(model_.metadata().number("least_heat"))),
      vote_reach_(float(model_.metadata().number("vote_reach"))) {}

HaloList SubstructureFinder::search(const Step &step, const Scales &scales,
                                    GroupBatch batch) const {
  FineWiring wiring;
  std::vector<Patch> patches;
  int64_t cell_count = 0;
  for (const LinkedGroup &group : batch) {
    Patch &patch = patches.emplace_back(scales.patch(group));
    patch.cells = wiring.add(patch.tree, mass_floor_);
    cell_count += patch.cells.size();
  }
  const bool by_network = step.settings.word("Centres") == "network";
  std::vector<FineMarks> all_marks;
  if (by_network && cell_count > 0) {
    all_marks = model_.network().run<FineMarks>(std::move(wiring).finish(), {}, 1, cell_count);
  }

  HaloList list;
  auto next_mark = all_marks.begin();
  for (size_t g = 0; g < batch.size(); ++g) {
    const Patch patch = std::move(patches[g]);
    const LinkedGroup group = std::move(batch[g]);
    const auto &tracers = patch.tree.tracers();
    const auto marks = by_network ? std::vector(next_mark, next_mark + patch.cells.size())
                                  : mark_fine_peaks(patch.cells);
    if (by_network) next_mark += marks.size();
    const auto in_box = [&](const Point &at) { return scales.in_box(patch, at); };

    // What a satellite does not keep goes to the group's main object, which comes last.
    std::vector<Neighbour> rest;
    const auto measure = [&](const std::vector<int32_t> &chosen, const Position &centre,
                             float score, std::vector<Neighbour> particles = {}) {
      particles.reserve(particles.size() + chosen.size());
      for (const int32_t t : chosen) particles.push_back(group.particles[tracers[t].source]);
      auto measured =
          measure_subhalo(std::move(particles), centre, scales.epoch, scales.rules, rest);
      if (!measured) return;
      measured->subhalo.score = score;
      list.haloes.push_back(measured->subhalo);
      list.members.push_back(std::move(measured->members));
    };
    if (by_mask_) {
      for (const auto &chosen : link_masked_cells(patch.tree, patch.cells, marks)) {
        measure(chosen, centre_of_mass(tracers, chosen, in_box), 1);
      }
      continue;
    }
    std::vector<Seed> seeds = find_seeds(patch.cells, marks, least_heat_, vote_reach_);
    // Unbinding is the better judge of a group, where there is any.
    const double widest = scales.rules.unbinds ? HUGE_VAL : kWidestLoneObject * resolution_;
    if (seeds.empty()) seeds = seed_whole_group(patch.tree, patch.cells, float(widest));
    merge_close_seeds(seeds, float(step.settings.real("MinSeparation") * resolution_));
    put_main_seed_first(patch.tree, seeds);
    const auto shares = share_tracers(patch.tree, seeds, of_stars_ ? kStarSharing : kMatterSharing);
    for (size_t s = seeds.size(); s-- > 0;) {
      measure(shares[s], in_box(seeds[s].centre), seeds[s].score,
              s == 0 ? std::exchange(rest, {}) : std::vector<Neighbour>());
    }
  }
  return list;
}

Objects SubstructureFinder::find(const Step &step, std::vector<Halo> &haloes) const {
  Communicator &ranks = step.team.ranks;
  const Universe &universe = step.universe;
  model_.warn_outside_training(step);
  model_.warn_outside(step, "resolution", "FineResolution", resolution_, "leave it at 0");
  auto tracers = select_particles(step.team, *step.particles,
                                  [&](int type, int64_t) { return !of_stars_ || type == kStars; });
  const int64_t total = ranks.reduced<int64_t>(tracers.size(), Reduce::kSum);
  if (total == 0 && of_stars_) step.log.info("there are no stars, of type 4, and so no galaxies");

  const double cell = universe.spacing() / resolution_;
  const int64_t asked = step.settings.integer("MinMembers");
  Scales scales{Epoch(universe, step.scale_factor),
                cell / universe.box_size * kTicksPerBox,
                of_stars_,
                0,
                {asked > 0   ? asked
                 : of_stars_ ? kLeastStars
                             : kLeastParticles,
                 !of_stars_ && !by_mask_ && step.particles->has_velocities(), !by_mask_}};
  scales.epoch.softening = kSofteningCells * cell;
  scales.per_speed = std::sqrt(cell / (scales.epoch.gravity * universe.particle_mass()));

  // Gas and stars add to the particles that can link, and shorten the link to match.
  const double linking_length = std::clamp(
      kLinkingLength / std::cbrt(double(std::max(total, universe.particle_count))), 1e-6, 0.5);
  auto batches = gather_linked_groups(
      step.team, std::move(tracers), linking_length, scales.rules.least_members,
      int64_t(universe.particles_per_side() / kSpacingsPerBatch + 0.5) + 1);
  step.timings.lap("linked groups");

  std::vector<HaloList> lists(batches.size());
  step.team.threads.for_each(batches.size(), [&](int64_t b, int) {
    lists[b] = search(step, scales, std::move(batches[b]));
  });
  HaloList list;
  for (HaloList &part : lists) {
    list.haloes.insert(list.haloes.end(), part.haloes.begin(), part.haloes.end());
    std::ranges::move(part.members, std::back_inserter(list.members));
  }
  step.timings.lap("fine mesh");

  step.unshift(list.haloes);
  find_hosts(step.team, haloes, list.haloes, universe.box_size);
  Objects found{sort_haloes(ranks, std::move(list), true), true, {}};
  found.membership = settle_membership(step.team, found.list, step.particles->size());
  count_subhaloes(ranks, haloes, found.list.haloes);
  step.timings.lap("hierarchy");
  return found;
}

}  // namespace halofly
