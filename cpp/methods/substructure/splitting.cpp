#include "methods/substructure/splitting.hpp"

#include <utility>

namespace halofly {
namespace {

// A group in which the network sees no centre is one object up to this half-mass radius, in
// spacings. A large one may have a core that is wider than the network can see.
constexpr double kWidestLoneObject = 0.08;
// Dark matter binds a galaxy's stars too. With twice this factor, tidal tails would count as bound.
constexpr double kMassOverStars = 2;

GrowthRules growth_rules(const MarkedGroup &group, const SplittingRules &rules) {
  GrowthRules growth = *rules.growth;
  if (!growth.is_stars) return growth;
  double mass = 0;
  for (const Tracer &tracer : group.mesh.tree.tracers())
    mass += group.linked.particles[tracer.source].mass;
  growth.binding_mass =
      kMassOverStars * mass / (group.linked.particles.size() * rules.epoch.particle_mass);
  return growth;
}

}  // namespace

void MarkedGroup::append_particles(std::span<const int32_t> tracers,
                                   std::vector<Neighbour> &particles) const {
  particles.reserve(particles.size() + tracers.size());
  for (const int32_t t : tracers)
    particles.push_back(linked.particles[mesh.tree.tracers()[t].source]);
}

void add_subhalo(std::optional<MeasuredSubhalo> measured, float score, HaloList &list) {
  if (!measured) return;
  measured->subhalo.score = score;
  list.haloes.push_back(measured->subhalo);
  list.members.push_back(std::move(measured->members));
}

void split_by_seeds(const MarkedGroup &group, const SplittingRules &rules, HaloList &list) {
  const FineMesh &mesh = group.mesh;
  std::vector<Seed> seeds = find_seeds(mesh.cells, group.marks, rules.least_heat, rules.vote_reach);
  // Unbinding is the better judge of a group, where there is any.
  const bool has_any_size = rules.can_unbind || mesh.tree.tracers().size() >= kLeastFittedGroup;
  const double widest = has_any_size ? HUGE_VAL : kWidestLoneObject * rules.cells_per_spacing;
  if (seeds.empty()) seeds = seed_whole_group(mesh.tree, mesh.cells, float(widest));
  merge_close_seeds(seeds, rules.least_separation);
  put_main_seed_first(mesh.tree, seeds);
  std::vector<int32_t> owners = share_tracers(mesh.tree, seeds, rules.sharing);
  if (rules.growth) fit_large_satellites(mesh.tree, growth_rules(group, rules), seeds, owners);
  std::vector<std::vector<int32_t>> shares(seeds.size());
  for (int32_t t = 0; t < std::ssize(owners); ++t) shares[owners[t]].push_back(t);

  // What a satellite does not keep goes to the group's main object, which is measured last.
  std::vector<Neighbour> rest;
  for (size_t s = seeds.size(); s-- > 0;) {
    std::vector<Neighbour> particles = s == 0 ? std::exchange(rest, {}) : std::vector<Neighbour>();
    group.append_particles(shares[s], particles);
    add_subhalo(measure_subhalo(std::move(particles), mesh.in_box(seeds[s].centre), rules.epoch,
                                {rules.least_members, rules.can_unbind, true}, rest),
                seeds[s].score, list);
  }
}

}  // namespace halofly
