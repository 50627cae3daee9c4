// 1. The large haloes of the coarser meshes, and the widest of the finest, are measured as spheres
//    of the finest mesh's cells.
// 2. As a check that needs no network, every dense peak of every mesh must lie in a halo that
//    accounts for its mass. One that does not is measured in the same way.
// 3. From the mesh alone, the heavy haloes that are too narrow for step 1 are weighed again.
// 4. A sphere is listed if it is wide, or if no halo accounts for it. It then replaces whatever was
//    found inside it.
//
// Each object is judged on the home rank of its place, to which all that reach it are sent.
#include "methods/haloes/large_haloes.hpp"

#include "gather/gatherer.hpp"
#include "measure/halo_edge.hpp"
#include "methods/haloes/blurred_spheres.hpp"

namespace halofly {
namespace {

// In cells of the finest mesh. From the first radius a halo is measured as a sphere, and from the
// second that sphere is better than the network's basin.
constexpr double kCheckedRadius = 3, kWideRadius = 4.5;
// A halo accounts for a peak, or for a sphere, if it holds its centre and this share of its mass.
// A peak's cells take in its surroundings, so it is asked for less.
constexpr double kShareOfPeak = 0.4, kShareOfSphere = 0.7;
// In particles. Lighter peaks are often chance clumps, which the network is right to pass over.
constexpr double kLeastPeak = 100;
// In cells of a coarse mesh. A clump that seems this near to a heavy halo is most often inside it.
constexpr double kCentreError = 0.3;

enum Purpose { kSphere, kNarrowHalo };  // A search's tag.

// Haloes as things that other objects may lie in.
class Covers {
 public:
  explicit Covers(const Step &step) : step_(step) {}

  // It reaches out to `radii` of its own radii, plus `margin` in Mpc/h.
  void add(const Candidate &halo, double radii, double margin = 0) {
    const double reach = (radii * halo.radius + margin) / step_.universe.box_size;
    own_.push_back({halo.position, std::min(reach, kWidestRadius) * kTicksPerBox, halo.mass});
  }
  void send(Round &round) {
    sent_ = regions_of(step_.team.ranks, step_.universe).at_homes_in_reach(std::exchange(own_, {}));
    round.exchange(sent_);
    round.then([this] { arrived_.push_back(joined(std::move(sent_))); });
  }

  // Removes each object for which `is_hidden(object, mass)` holds with the mass of a halo around
  // it.
  template <class IsHidden>
  void drop_from(std::vector<Candidate> &objects, IsHidden is_hidden) const {
    if (objects.empty()) return;
    const SphereIndex index(step_.team.threads, halo_grid(step_.universe), joined(arrived_));
    std::erase_if(objects, [&](const Candidate &object) {
      bool is_covered = false;
      index.for_spheres_at(object.position, [&](const Cover &cover, double) {
        is_covered |= is_hidden(object, cover.mass);
      });
      return is_covered;
    });
  }

 private:
  struct Cover {
    Position position;
    double reach, mass;
  };
  const Step &step_;
  std::vector<Cover> own_;
  Parcels<Cover> sent_;
  Lists<Cover> arrived_;
};

// Runs the round. The candidates of steps 1 and 2, on their home ranks.
std::vector<Candidate> sphere_candidates(Round &round, const Step &step, const Regions &regions,
                                         std::vector<LevelHaloes> &levels) {
  const double finest_cell = levels[0].cell, wide_radius = kWideRadius * finest_cell;
  const double least_peak = std::max(kLeastPeak * step.universe.particle_mass(), step.least_mass());
  std::vector<Candidate> candidates;
  std::vector<Covers> explainers;
  for (size_t l = 0; l < levels.size(); ++l) explainers.emplace_back(step);
  for (size_t l = 0; l < levels.size(); ++l) {
    const double least_radius = l == 0 ? wide_radius : kCheckedRadius * levels[l - 1].cell;
    for (const Candidate &halo : levels[l].haloes) {
      explainers[l].add(halo, 1, levels[l].cell);
      if (levels.size() == 1 || halo.radius <= least_radius) continue;
      candidates.push_back(halo);
      if (l > 0 && halo.radius > wide_radius) explainers[0].add(halo, 1, finest_cell);
    }
    std::erase_if(levels[l].peaks, [&](const Candidate &peak) { return peak.mass < least_peak; });
    move_home(round, regions, levels[l].peaks);
  }
  for (Covers &covers : explainers) covers.send(round);
  move_home(round, regions, candidates);
  move_home(round, regions, levels[0].haloes);
  round.run();
  for (size_t l = 0; l < levels.size(); ++l) {
    explainers[l].drop_from(levels[l].peaks, [](const Candidate &peak, double mass) {
      return mass >= kShareOfPeak * peak.mass;
    });
    candidates.insert(candidates.end(), levels[l].peaks.begin(), levels[l].peaks.end());
  }
  return candidates;
}

Epoch epoch_of_cells(const Step &step, double cell) {
  Epoch epoch = step.epoch();
  epoch.zoom = {};
  epoch.softening = epoch.centring_scale = cell / 2;
  // Centring weighs a point by its mass in particles, up to a limit that cells would pass.
  epoch.particle_mass = epoch.mean200 * cell * cell * cell;
  return epoch;
}

// The result of one search.
struct Weighed : Candidate {
  Search search;
  HaloEdge::Verdict verdict;
  double inner_mass = 0;  // If an inner sphere was tried first, and proved too narrow.

  // One that outgrew its guess must not take the place of one that was rightly guessed.
  Extent extent(const Epoch &epoch) const {
    Extent extent(*this, search, epoch);
    if (inner_mass > 0) extent.mass = inner_mass;
    return extent;
  }
};

Weighed weigh_sphere(Workspace &room, const Neighbourhood &cells, const Epoch &epoch,
                     double least_mass) {
  HaloEdge edge;
  if (room.centre_on(cells, epoch, least_mass))
    edge = judge_edge(room.profile, room.profile.edge(epoch.mean200), cells.search, least_mass);
  return {edge.sphere, cells.search, edge.verdict};
}

// A narrow sphere favours the denser clump of a merging pair, on which particles should be centred.
Weighed weigh_inner_sphere_first(Workspace &room, const Neighbourhood &cells, const Epoch &epoch,
                                 double least_mass) {
  Neighbourhood within = cells;
  within.search.reach /= kAmongCells.further;
  const Weighed inner = weigh_sphere(room, within, epoch, least_mass);
  if (inner.verdict != HaloEdge::kNeedsWiderSearch) return inner;
  Weighed whole = weigh_sphere(room, cells, epoch, least_mass);
  whole.inner_mass = inner.mass;
  return whole;
}

// Collective. Nothing once no rank has a search.
std::optional<std::vector<Weighed>> weigh(Round &round, const Step &step, const MeshLevel &finest,
                                          const Epoch &epoch, Gatherer &gatherer,
                                          const std::vector<Search> &searches, bool for_particles) {
  Lists<Weighed> results(step.team.threads.size());
  std::vector<Workspace> rooms(results.size());
  const double least_mass = step.least_mass();
  const bool has_any = gatherer.visit(round, searches, [&](const Neighbourhood &cells, int thread) {
    const auto weigh_as_sphere = for_particles ? weigh_inner_sphere_first : weigh_sphere;
    const Weighed one =
        cells.search.tag == kNarrowHalo
            ? Weighed{weigh_blurred_sphere(step, finest, cells), cells.search, HaloEdge::kFound}
            : weigh_as_sphere(rooms[thread], cells, epoch, least_mass);
    if (one.mass > 0 && cells.search.rank == step.team.ranks.rank()) results[thread].push_back(one);
  });
  if (!has_any) return {};
  return joined(std::move(results));
}

}  // namespace

std::vector<Candidate> with_large_haloes(Round &round, const Step &step, const MeshLevel &finest,
                                         const DenseCells &cells, std::vector<LevelHaloes> levels,
                                         const MeshSearch &search, double exclusion) {
  const double cell = levels[0].cell, wide_radius = kWideRadius * cell;
  const Epoch epoch = epoch_of_cells(step, cell);
  Gatherer gatherer(round, step.team.threads, cells.particles(), step.universe, 2 * cell);
  const Regions &regions = gatherer.regions();
  std::vector<Search> searches;
  for (const Candidate &candidate : sphere_candidates(round, step, regions, levels)) {
    // Cells are few, so a wide first search costs less than the rounds of a second.
    const Search first = first_search(candidate, kAmongCells, epoch, step.least_mass());
    searches.push_back(widened(first, kAmongCells));
    searches.back().tag = kSphere;
  }
  std::vector<Candidate> haloes = std::move(levels[0].haloes), spheres;
  // Particles will weigh a candidate, and under mesh gravity a halo stands for a FoF group.
  const bool weighs_narrow = !search.candidates && !step.has_mesh_gravity();
  std::erase_if(haloes, [&](const Candidate &halo) {
    if (!weighs_narrow || halo.radius > wide_radius || !can_be_weighed(step, finest, halo))
      return false;
    searches.push_back(blurred_sphere_search(step, finest, halo));
    searches.back().tag = kNarrowHalo;
    return true;
  });

  Covers all_haloes(step), narrow_haloes(step);
  for (const Candidate &halo : haloes) all_haloes.add(halo, 1);
  std::optional<Covers> listed_spheres;
  std::vector<Weighed> measured;
  std::vector<Extent> extents;
  // The spheres that would be listed go out with each round of searches, in case it is the last.
  while (auto weighed = weigh(round, step, finest, epoch, gatherer, std::exchange(searches, {}),
                              search.candidates)) {
    std::vector<Weighed> &fresh = *weighed;
    std::vector<Extent> own_extents;
    for (const Weighed &one : fresh) {
      if (one.search.tag == kNarrowHalo) {
        all_haloes.add(one, 1);
        narrow_haloes.add(one, exclusion, kCentreError * cell / std::max(finest.resolution, 1.0));
      } else if (one.verdict == HaloEdge::kFound) {
        own_extents.push_back(one.extent(epoch));
      }
    }
    auto new_extents = regions.at_homes_in_reach(std::move(own_extents));
    round.exchange(new_extents);
    all_haloes.send(round);
    narrow_haloes.send(round);
    move_home(round, regions, fresh);
    round.run();

    std::ranges::copy(joined(std::move(new_extents)), std::back_inserter(extents));
    for (const Weighed &one : fresh) {
      one.search.tag == kNarrowHalo ? haloes.push_back(one) : measured.push_back(one);
    }
    const SphereIndex larger(step.team.threads, halo_grid(step.universe), extents);
    std::erase_if(measured, [&](const Weighed &one) {
      if (one.extent(epoch).is_hidden_by(larger)) return true;
      if (one.verdict != HaloEdge::kFound) searches.push_back(widened(one.search, kAmongCells));
      return one.verdict != HaloEdge::kFound;
    });
    spheres.assign(measured.begin(), measured.end());
    all_haloes.drop_from(spheres, [&](const Candidate &sphere, double mass) {
      return sphere.radius < wide_radius && mass >= kShareOfSphere * sphere.mass;
    });
    listed_spheres.emplace(step);
    for (const Candidate &sphere : spheres) listed_spheres->add(sphere, exclusion);
    listed_spheres->send(round);
  }
  if (!listed_spheres) return haloes;
  narrow_haloes.drop_from(haloes,
                          [](const Candidate &halo, double mass) { return mass > halo.mass; });
  listed_spheres->drop_from(haloes, [](const Candidate &, double) { return true; });
  haloes.insert(haloes.end(), spheres.begin(), spheres.end());
  return haloes;
}

}  // namespace halofly
