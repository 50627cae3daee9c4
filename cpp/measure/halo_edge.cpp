#include "measure/halo_edge.hpp"

#include "profile/centring.hpp"
#include "profile/phase_space_centre.hpp"

namespace halofly {
namespace {

// A first search reaches so many guessed radii, and one that is repeated so much farther again. A
// search costs little more for being wide, and nearly all then end in two goes.
constexpr double kFirstRadii = 1.4, kWidening = 2.5;
// In centring scales, for the error of a guessed centre.
constexpr double kSearchMargin = 2;
// A candidate that is smaller than the least halo by more than this factor will not grow into it.
constexpr double kMostGrowth = 1.5;
// The first sphere is small, or a halo's centre would slide towards a larger neighbour.
constexpr double kFirstSphereRadii = 1.2;
// Masses are summed in single precision, so 20 particles may weigh a hair under 20.
constexpr double kRoundOff = 1 - 1e-4;
// The room for more particles is given back as soon as it is done with, to keep the peak low.
constexpr size_t kMostKept = 1 << 17;

}  // namespace

Search first_search(const Candidate &candidate, const Epoch &epoch, double least_mass) {
  const double guess = std::clamp(sphere_radius(least_mass, epoch.mean200), candidate.radius,
                                  kMostGrowth * candidate.radius);
  const double radius = kFirstRadii * guess + kSearchMargin * epoch.centring_scale;
  return {.position = candidate.position,
          .reach = std::min(radius / epoch.length_per_tick, kWidestSearch),
          .score = candidate.score,
          .guessed_mass = candidate.mass,
          .notes = std::bit_cast<std::array<float, 2>>(candidate.estimated)};
}

Search widened(Search search) {
  search.reach = std::min(kWidening * search.reach, kWidestSearch);
  return search;
}

bool Workspace::centre_on(const Neighbourhood &neighbourhood, const Epoch &epoch,
                          double least_mass) {
  const Search &search = neighbourhood.search;
  // About half of all candidates are too light, and most of those show it by their count alone.
  around.assign(neighbourhood, epoch.shape);
  const auto could_do = [&](double mass) { return around.size * mass >= kRoundOff * least_mass; };
  if (!around.crew.has_ranks() &&
      std::none_of(&around.mass[0], &around.mass[around.size], could_do))
    return false;
  const double first_radius =
      std::min(kFirstSphereRadii * sphere_radius(search.guessed_mass, epoch.mean200),
               kWidestFirstSphere * epoch.centring_scale);
  const Position densest = refine_centre(around, first_radius, epoch);
  const Position centre = phase_space_centre(around, densest, search.guessed_mass, epoch);
  const bool is_huge = around.size > kMostKept;
  if (is_huge) around.scratch = Scratch<float>();
  profile.assign(around, centre,
                 search.reach - std::sqrt(epoch.shape.squared_distance(centre, search.position)),
                 epoch);
  if (is_huge) around = {};
  return true;
}

HaloEdge judge_edge(const Profile &profile, const Edge &edge, const Search &search,
                    double least_mass) {
  const Epoch &epoch = profile.epoch();
  const Candidate sphere{profile.centre(), edge.mass, sphere_radius(edge.mass, epoch.mean200),
                         search.score};
  // At high redshift the virial radius is the widest.
  const double widest = sphere.radius * std::sqrt(std::max(epoch.mean200 / epoch.virial, 1.0));
  if (widest > profile.complete_radius() && search.reach < kWidestSearch)
    return {HaloEdge::kNeedsWiderSearch, sphere};
  // A zoom's heavy particles count in the mass, but make no halo.
  double light_mass = edge.mass;
  if (epoch.zoom) {
    light_mass = profile.sum<1>(edge, {epoch.particle_mass},
                                [](const ParticleLanes &p, Floats mass) HALOFLY_LANEWISE {
                                  return std::array{where(~p.is_heavy(), mass)};
                                })[0];
  }
  return light_mass < kRoundOff * least_mass ? HaloEdge() : HaloEdge{HaloEdge::kFound, sphere};
}

}  // namespace halofly
