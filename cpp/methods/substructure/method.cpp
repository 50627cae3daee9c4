// The methods galaxies and subhaloes (after Esposito et al. 2024): linked groups of stars or of all
// matter, a U-Net on each one's fine mesh, and members by phase-space density.
#include "methods/haloes/method.hpp"

#include "input/zoom.hpp"
#include "measure/hierarchy.hpp"
#include "measure/membership.hpp"
#include "methods/substructure/lone_centrals.hpp"
#include "methods/substructure/splitting.hpp"
#include "methods/whole_objects.hpp"

namespace halofly {
namespace {

// Groups are dealt to ranks and threads in cubes of this many particle spacings a side.
constexpr double kSpacingsPerBatch = 32;
// Centres are refined to this share of a cell.
constexpr double kCentringCells = 0.3;
// Measured on clustered boxes at z = 0, with a margin.
constexpr double kBytesPerParticle = 200;
constexpr WholeCost kSearchCost = {"a batch of linked groups", 60, 130, 250};
// Beyond that, a batch takes these for each site of its octrees, and for each cell that the network
// sees. A diffuse group has far more of both than a compact one.
constexpr double kBytesPerSite = 200, kBytesPerActiveCell = 600;

// What tells the two methods apart.
struct Population {
  const char *name;
  bool is_stars;
  int64_t least_members;  // Unless MinMembers is set.
  SharingRules sharing;
};
// The sharing is set against Subfind on the training boxes. It cuts a subhalo off at the saddle of
// the density, while stars stand out from their background much farther.
constexpr Population kGalaxies = {"galaxies", true, 10, {5, 1.5, 2}};
constexpr Population kSubhaloes = {"subhaloes", false, 20, {2.2, 0.5, 8}};

class SubstructureMethod final : public Method {
 public:
  SubstructureMethod(Communicator &ranks, const Settings &settings, const Population &population)
      : population_(population),
        host_haloes_(HaloesMethod::for_host_haloes(ranks, settings)),
        model_(ranks, requested_model(settings, population.name)),
        split_(model_.metadata().word("grouping") == "mask" ? split_by_mask : split_by_seeds),
        resolution_(settings.fine_resolution > 0 ? settings.fine_resolution
                                                 : model_.metadata().number("resolution")),
        mass_floor_(float(model_.metadata().number("mass_floor"))),
        least_heat_(float(model_.metadata().number("least_heat"))),
        vote_reach_(float(model_.metadata().number("vote_reach"))) {}

  Found run(const Step &step) const override {
    Found found = find_host_haloes(step);
    if (step.wants_subhaloes) found.subhaloes = find_inside(step, found.haloes.list);
    return found;
  }

  double memory(const StepSize &size) const override {
    return host_haloes_.memory(size) +
           size.with_overheads(kBytesPerParticle * size.particles_held(), 0);
  }

  void check_size(const Step &step) const override {
    check_resolution(step, searched_mesh_size(step));
    Method::check_size(step);
  }

  const Model *model() const override { return &model_; }

 private:
  Found find_host_haloes(const Step &step) const;
  // Also gives each of the host haloes its subhaloes.
  Objects find_inside(const Step &step, HaloList &host_haloes) const;
  SplittingRules splitting_rules(const Step &step) const;
  HaloList search(const Step &step, const SplittingRules &rules, GroupBatch batch,
                  WholeObjectCap &cap, int thread) const;

  Population population_;
  HaloesMethod host_haloes_;
  Model model_;
  Splitting split_;
  double resolution_;  // Cells of the fine mesh per particle spacing.
  float mass_floor_, least_heat_, vote_reach_;
};

// A host code may pass its stars alone. The haloes then come from its mesh, if there is one.
Found SubstructureMethod::find_host_haloes(const Step &step) const {
  Step of_haloes = step;
  if (population_.is_stars && !step.universe.zoom &&
      step.particles->total_mass() < 0.5 * step.universe.box_mass()) {
    if (step.settings.follow) {
      throw Error(HALOFLY_ERROR_ARGUMENT,
                  "Follow keeps each galaxy in its subhalo, but most of the ",
                  "box's mass is missing; pass the dark matter too, or turn Follow off");
    }
    of_haloes.particles = nullptr;
  }
  if (of_haloes.particles || step.mesh) return host_haloes_.run(of_haloes);
  Found none;
  none.attributes = mesh_attributes(step);
  return none;
}

SplittingRules SubstructureMethod::splitting_rules(const Step &step) const {
  const int64_t asked = step.settings.min_members;
  SplittingRules rules{.epoch = step.epoch(),
                       .least_members = asked > 0 ? asked : population_.least_members,
                       .can_unbind = !population_.is_stars && step.particles->has_velocities(),
                       .cells_per_spacing = resolution_,
                       .least_heat = least_heat_,
                       .vote_reach = vote_reach_,
                       .least_separation = float(step.settings.min_separation * resolution_),
                       .sharing = population_.sharing,
                       .growth = {}};
  if (step.particles->has_velocities()) {
    // Stars count one each, and have no edge of a known density.
    const double edge_density =
        population_.is_stars ? 0 : kHaloOverdensity / std::pow(resolution_, 3);
    rules.growth = {population_.is_stars, float(edge_density),
                    kSoftenedReach * rules.least_separation};
  }
  // Subhaloes are placed on finer details than host haloes, and softened in the same proportion.
  Epoch &epoch = rules.epoch;
  const double detail = kCentringCells * (step.universe.spacing() / resolution_);
  epoch.softening = detail * (epoch.softening / epoch.centring_scale);
  epoch.centring_scale = detail;
  return rules;
}

// All groups of a batch go through the network at once, since most are far too small to fill it.
HaloList SubstructureMethod::search(const Step &step, const SplittingRules &rules, GroupBatch batch,
                                    WholeObjectCap &cap, int thread) const {
  const Universe &universe = step.universe;
  const double cell = universe.spacing() / resolution_;
  const FineUnits units{universe.shape,
                        universe.zoom,
                        cell / universe.box_size * kTicksPerBox,
                        rules.epoch.particle_mass,
                        population_.is_stars,
                        std::sqrt(cell / (rules.epoch.gravity * universe.particle_mass()))};
  FineWiring wiring;
  std::vector<FineMesh> meshes;
  int64_t site_count = 0, cell_count = 0;
  for (const LinkedGroup &group : batch) {
    const Octree &tree = meshes.emplace_back(fine_mesh_for(group, units)).tree;
    for (int level = 0; level < tree.levels(); ++level) site_count += tree.sites(level).size();
  }
  cap.admit_more(thread, kBytesPerSite * site_count);
  for (FineMesh &mesh : meshes) {
    mesh.cells = wiring.add(mesh.tree, mass_floor_);
    cell_count += mesh.cells.size();
  }
  std::vector<FineMarks> all_marks;
  if (step.by_network() && cell_count > 0) {
    cap.admit_more(thread, kBytesPerSite * site_count + kBytesPerActiveCell * cell_count);
    all_marks = model_.network().run<FineMarks>(std::move(wiring).finish(), {}, 1, cell_count);
  }

  HaloList list;
  auto next_mark = all_marks.begin();
  for (size_t g = 0; g < batch.size(); ++g) {
    MarkedGroup group{std::move(batch[g]), std::move(meshes[g]), {}};
    if (step.by_network()) {
      group.marks.assign(next_mark, next_mark + group.mesh.cells.size());
      next_mark += group.marks.size();
    } else {
      group.marks = mark_fine_peaks(group.mesh.cells);
    }
    split_(group, rules, list);
  }
  return list;
}

Objects SubstructureMethod::find_inside(const Step &step, HaloList &host_haloes) const {
  Communicator &ranks = step.team.ranks;
  const Universe &universe = step.universe;
  model_.warn_outside(step, "resolution", "FineResolution", resolution_, "leave it at 0");
  const SplittingRules rules = splitting_rules(step);
  Round round(ranks);
  std::optional<LoneCentrals> lone;
  if (!population_.is_stars && step.measures())
    lone.emplace(round, host_haloes, rules.least_members, step.particles->size());
  std::optional<FineRegion> region;
  if (universe.zoom) region.emplace(step.team, *step.particles, universe);
  auto tracers =
      select_particles(step.team, *step.particles, [&](const Particle &particle, int64_t) {
        if (population_.is_stars) return particle.type == kStars;
        return !universe.zoom.is_heavy(particle) || region->is_near(particle.position, 0);
      });
  const int64_t total = ranks.reduced<int64_t>(
      std::ranges::count_if(tracers,
                            [&](const Neighbour &one) { return !universe.zoom.is_heavy(one); }),
      Reduce::kSum);
  if (total == 0 && population_.is_stars) {
    step.log.info("there are no stars, of type 4, and so no galaxies");
  }

  if (lone)
    std::erase_if(tracers,
                  [&](const Neighbour &one) { return lone->is_set_aside(one.origin.index); });
  // Gas and stars add to the particles that can link, and shorten the link to match.
  const double count = std::max(total / universe.zoom.box_share, universe.effective_count());
  const double linking_length =
      std::clamp(kLinkingLength / std::cbrt(count / universe.shape.volume()),
                 1e-6 * std::ranges::max(universe.shape.sides), 0.5);
  const char *fix = step.settings.follow ? "turn Follow on before there are haloes"
                                         : "find host haloes alone, which ranks can share";
  WholeObjectCap linking(step, kLinkingCost, fix), searching(step, kSearchCost, fix);
  auto batches = gather_linked_groups(
      step.team, universe, std::move(tracers), linking_length, rules.least_members,
      int64_t(universe.particles_per_side() / kSpacingsPerBatch + 0.5) + 1,
      {linking.on_arrival(), searching.on_arrival()});
  step.timings.lap("linked groups");

  std::vector<HaloList> lists(batches.size());
  step.team.threads.for_each(batches.size(), [&](int64_t b, int thread) {
    lists[b] = search(step, rules, std::move(batches[b]), searching, thread);
  });
  HaloList list;
  for (HaloList &part : lists) {
    list.haloes.insert(list.haloes.end(), part.haloes.begin(), part.haloes.end());
    std::ranges::move(part.members, std::back_inserter(list.members));
  }
  step.timings.lap("fine mesh");

  step.unshift(list.haloes);
  std::vector<Position> centres;
  for (const Halo &subhalo : list.haloes) centres.push_back(subhalo.position);
  const auto host_rows =
      host_rows_at(round, step.team.threads, host_haloes, centres, universe).finish(round);
  for (size_t s = 0; s < host_rows.size(); ++s) list.haloes[s].host_row = host_rows[s];
  if (lone) lone->add_to(round, list);
  Objects found{sort_and_settle(step.team, std::move(list), *step.particles, step.epoch(),
                                step.settings.member_ids || step.settings.follow),
                true};
  // A lone central has its host's mass, and may have taken members from another subhalo.
  for (Halo &subhalo : found.list.haloes)
    subhalo.mass = std::reduce(subhalo.mass_by_type.begin(), subhalo.mass_by_type.end());
  if (found.list.rows.total > 0) model_.warn_outside_training(step);
  count_subhaloes(round, host_haloes, found.list).finish(round);
  step.timings.lap("hierarchy");
  return found;
}

template <const Population &population>
MethodInfo describe(const char *summary) {
  return {.name = population.name,
          .summary = summary,
          .model_kind = population.name,
          .needs = {.particles = true, .tracer_type = population.is_stars ? int(kStars) : -1},
          .finds_subhaloes = true,
          .has_peaks_control = true,
          .can_be_followed = true,
          .takes_any_box = true,
          .searches_mesh = true,
          .load = [](Communicator &ranks, const Settings &settings) -> std::unique_ptr<Method> {
            return std::make_unique<SubstructureMethod>(ranks, settings, population);
          }};
}

}  // namespace

MethodInfo galaxies_method() {
  return describe<kGalaxies>("Galaxies from the stars, and the host haloes that hold them.");
}

MethodInfo subhaloes_method() {
  return describe<kSubhaloes>("Bound subhaloes of all matter, and the host haloes that hold them.");
}

}  // namespace halofly
