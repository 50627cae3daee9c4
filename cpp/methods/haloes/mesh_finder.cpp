#include "methods/haloes/mesh_finder.hpp"

#include "input/deposit.hpp"
#include "measure/host_haloes.hpp"
#include "methods/haloes/exclusion.hpp"
#include "methods/haloes/pyramid.hpp"

namespace halofly {
namespace {

// Cells per particle spacing. A host code's CIC mesh is as good as our own deposit from
// the first, and beyond the second it takes longer to search than ours takes to make and search.
constexpr double kLeastGoodResolution = 1.9, kMostGoodResolution = 2.6;
// With particles the reference haloes are found from this size, on every box that was tried.
constexpr double kCompleteParticles = 25;
// Haloes are listed from this share of the limit, below which more and more are false.
constexpr double kListedShare = 0.5;

// Whether a mesh serves as well as our own deposit would, when there are particles too.
bool is_worth_searching(const Universe &universe, int64_t mesh_size, int assignment) {
  const double resolution = mesh_size / universe.particles_per_side();
  // A wider cloud blurs as a coarser mesh does, by the root of its variance.
  const double blur = std::sqrt(std::max(assignment, int(HALOFLY_CIC)) / double(HALOFLY_CIC));
  return resolution >= kLeastGoodResolution * blur && resolution <= kMostGoodResolution * blur;
}

int searched_assignment(const Step &step) {
  return searches_host_mesh(step) ? step.mesh->assignment() : HALOFLY_CIC;
}

}  // namespace

bool searches_host_mesh(const Step &step) {
  if (!step.mesh) return false;
  // The host code's mesh of a zoom holds the heavy particles too.
  if (step.particles && step.universe.zoom) return false;
  return !step.measures() || !step.particles_can_replace_mesh() ||
         is_worth_searching(step.universe, step.mesh->size(), step.mesh->assignment());
}

int64_t searched_mesh_size(const Step &step) {
  if (searches_host_mesh(step)) return step.mesh->size();
  const double side = step.universe.particles_per_side();
  const int64_t asked = step.settings.mesh;
  const bool is_enough = step.measures() ? asked >= kLeastGoodResolution * side : asked > 0;
  return std::max<int64_t>(4, is_enough ? asked : int64_t(kUsualResolution) * std::llround(side));
}

MeshFinder::MeshFinder(Communicator &ranks, const ModelRequest &request)
    : network_(ranks, request),
      weigher_(ranks, network_.model(), request),
      limits_(network_.model().metadata()) {}

StepDensity MeshFinder::tile(const Step &step) const {
  const bool is_hosts = searches_host_mesh(step);
  const MeshLevel level = network_.level(step, searched_mesh_size(step), searched_assignment(step),
                                         is_hosts ? step.mesh->sample_offset() : 0);
  TileFiller filler = network_.filler(step, level);
  const double total = step.universe.effective_count() / level.mass_unit;
  const double unit = step.universe.particle_mass() * level.mass_unit;
  if (is_hosts) {
    step.mesh->keep_heavy_cells(step.team, total, unit, network_.cell_floor(level), filler);
  } else if (step.particles->total_mass() > 0) {
    const Zoom &zoom = step.universe.zoom;
    deposit_heavy_cells(step.team, *step.particles, level.assignment,
                        zoom ? 1 / unit : total / step.particles->total_mass(),
                        network_.cell_floor(level), filler, zoom);
  } else {
    throw Error(HALOFLY_ERROR_DATA, "the particles have no mass; pass a mesh, or some particles");
  }
  step.timings.lap(is_hosts ? "mesh" : "deposit");
  StepDensity density{level, std::move(filler).deliver(step.team.ranks)};
  step.timings.lap("exchange");
  return density;
}

std::vector<ProposedLevel> MeshFinder::propose(Round &round, const Step &step, StepDensity density,
                                               bool by_network) const {
  return search_pyramid(round, step, network_, density.level, std::move(density.tiles),
                        weigher_.proposal_rules(), by_network);
}

HaloList MeshFinder::find_and_measure(const Step &step, StepDensity density,
                                      bool by_network) const {
  Round round(step.team.ranks);
  std::optional<Gatherer> gatherer;
  if (step.measures()) {
    gatherer.emplace(round, step.team.threads, *step.particles, step.universe,
                     step.universe.spacing());
    step.timings.lap("measure");
  }
  const MeshLevel finest = density.level;
  const bool are_estimates = by_network && step.has_mesh_gravity();
  ListingRules rules = weigher_.listing_rules(step, finest, step.measures() && !are_estimates);
  if (step.by_network() && !step.measures() && !step.settings.list_incomplete) {
    rules.least_mass = std::max(rules.least_mass, kListedShare * complete_mass(step));
  }
  auto levels = weigher_.weigh(round, step, propose(round, step, std::move(density), by_network),
                               rules, by_network);
  step.timings.lap("weigh");
  const auto candidates =
      host_haloes_among(round, step, std::move(levels), finest, rules.exclusion);
  step.timings.lap("exclude");
  HaloList list;
  if (step.measures()) {
    list = measure_host_haloes(step.team, *gatherer, candidates, *step.particles, step.universe,
                               step.epoch(), step.least_mass(),
                               are_estimates ? Candidates::kEstimates : Candidates::kGuesses);
    step.timings.lap("measure");
    return list;
  }
  list.haloes.reserve(candidates.size());
  for (const Candidate &candidate : candidates) {
    Halo &halo = list.haloes.emplace_back();
    static_cast<Candidate &>(halo) = candidate;
    halo.length = std::llround(halo.mass / step.universe.particle_mass());
  }
  return list;
}

double MeshFinder::complete_mass(const Step &step) const {
  const double resolution = searched_mesh_size(step) / step.universe.particles_per_side();
  const double particles = step.measures() && resolution >= kLeastGoodResolution
                               ? kCompleteParticles
                               : limits_.particles(resolution, searched_assignment(step));
  return std::max(step.least_mass(), particles * step.universe.particle_mass());
}

void MeshFinder::warn_outside_training(const Step &step) const {
  const Model &model = network_.model();
  // A coarser mesh is shown to the network as one that it knows, and only raises the limit.
  const double resolution = std::max(searched_mesh_size(step) / step.universe.particles_per_side(),
                                     model.metadata().number("least_resolution"));
  model.warn_outside(step, "resolution", "the number of cells per particle spacing", resolution,
                     "check particle_count, or use another mesh");
  model.warn_outside_training(step);
  if (!limits_.knows(searched_assignment(step))) {
    step.log.warn("assignment", "the mesh is not cloud-in-cell, on which the model was trained; ",
                  "small haloes will suffer, unless you pass particles");
  }
}

}  // namespace halofly
