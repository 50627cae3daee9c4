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
// The sizes of the haloes that are divided, in particles. A larger one has a cusp that settles its
// centre. These and the rest were chosen against Rockstar's masses on the training boxes.
constexpr size_t kLeastDivided = 20, kMostDivided = 300;
// A halo is disturbed if the share of its mass at 0.7 to 1.3 radii exceeds that within 0.3 by this.
constexpr double kLeastDisturbance = 0.27;
// It is stirred if the bound share of its mass lies between these. With less, it is a subhalo.
constexpr double kLeastStirred = 0.4, kMostStirred = 0.92;
// In halo radii. A component farther from the first centre is another halo.
constexpr double kFarthestMove = 0.8;

double radius_of(const Profile &profile, const Edge &edge) {
  return sphere_radius(edge.mass, profile.epoch().mean200);
}

bool is_of_divided_size(const Profile &profile, const Edge &all) {
  return profile.epoch().divides_disturbed && profile.is_sorted() && all.shells >= kLeastDivided &&
         all.shells <= kMostDivided;
}

bool can_be_divided(const Profile &profile, const Edge &all) {
  return is_of_divided_size(profile, all) && radius_of(profile, all) <= profile.complete_radius();
}

// In ticks: how far the search's particles are complete about a centre.
double reach_about(const Position &centre, const Search &search, const Epoch &epoch) {
  return search.reach - std::sqrt(epoch.shape.squared_distance(centre, search.position));
}

Position centre_among(const Surroundings &around, double guessed_mass, const Epoch &epoch) {
  const double first_radius =
      std::min(kFirstSphereRadii * sphere_radius(guessed_mass, epoch.mean200),
               kWidestFirstSphere * epoch.centring_scale);
  return phase_space_centre(around, refine_centre(around, first_radius, epoch), guessed_mass,
                            epoch);
}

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
  const Position centre =
      search.is_disturbed ? search.centre : centre_among(around, search.guessed_mass, epoch);
  const bool is_huge = around.size > kMostKept;
  if (is_huge) around.scratch = Scratch<float>();
  profile.assign(around, centre, reach_about(centre, search, epoch), epoch);
  if (is_huge) around = {};
  return true;
}

bool is_disturbed(const Profile &profile, const Edge &all) {
  if (!can_be_divided(profile, all)) return false;
  const double radius = radius_of(profile, all);
  const auto share = [&](double radii) { return profile.within(radii * radius).mass / all.mass; };
  return profile.epoch().divides_all || share(1.3) - share(0.7) - share(0.3) >= kLeastDisturbance;
}

bool is_stirred(const Profile &profile, const Edge &all, const Edge &bound) {
  return can_be_divided(profile, all) && bound.mass < kMostStirred * all.mass &&
         bound.mass > kLeastStirred * all.mass;
}

bool has_outgrown(const Profile &profile, const Edge &all) {
  return is_of_divided_size(profile, all) && !can_be_divided(profile, all);
}

Search division_search(const Profile &profile, const Edge &all, Search search) {
  const double lacking = kDividedRadii * radius_of(profile, all) - profile.complete_radius();
  search.reach += std::max(lacking, 0.0) / profile.epoch().length_per_tick;
  search.reach = std::min(search.reach, kWidestSearch);
  search.is_disturbed = true, search.centre = profile.centre();
  return search;
}

Edge Workspace::move_to(const Position &centre, const Search &search) {
  profile.assign(around, centre, reach_about(centre, search, profile.epoch()), profile.epoch());
  return profile.edge(profile.epoch().mean200);
}

std::optional<size_t> Workspace::divide(const Edge &all) {
  const Epoch &epoch = profile.epoch();
  const double radius = radius_of(profile, all);
  components.divide(profile, kDividedRadii * radius);
  for (size_t c = 0; c < components.size(); ++c) {
    const double ticks =
        std::sqrt(epoch.shape.squared_distance(components.centre(c), profile.centre()));
    if (ticks * epoch.length_per_tick < kFarthestMove * radius) return c;
  }
  return {};
}

HaloEdge judge_edge(const Profile &profile, const Edge &edge, const Search &search,
                    double least_mass) {
  const Epoch &epoch = profile.epoch();
  const Candidate sphere{profile.centre(), edge.mass, radius_of(profile, edge), search.score};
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
