#include "measure/halo_edge.hpp"

namespace halofly {
namespace {

// Particles are fetched out to this many guessed radii, and this many centring scales more. A wider
// search moves more particles, and a narrower one must more often be repeated.
constexpr double kSearchRadii = 1.15;
constexpr double kSearchMargin = 2;
constexpr double kWiderSearch = 1.5;  // The factor by which a repeated search grows.
// Masses are summed in single precision, so 20 particles may weigh a hair under 20.
constexpr double kRoundOff = 1 - 1e-4;

}  // namespace

Search first_search(const Candidate &candidate, const Epoch &epoch, double least_mass) {
  // The least halo may be any size, but a candidate that is far smaller will not grow into it.
  const double least =
      std::min(sphere_radius(least_mass, epoch.mean200), kWiderSearch * candidate.radius);
  const double radius =
      kSearchRadii * std::max(candidate.radius, least) + kSearchMargin * epoch.centring_scale;
  return {candidate.position, std::min(radius / epoch.length_per_tick, kWidestSearch),
          candidate.score, candidate.mass};
}

Search widened(Search search) {
  search.reach = std::min(kWiderSearch * search.reach, kWidestSearch);
  return search;
}

bool is_too_light(const Neighbourhood &neighbourhood, double least_mass) {
  double heaviest = 0;
  const size_t count = neighbourhood.particles.size();
  for (const auto &part : neighbourhood.particles.parts) {
    for (const Neighbour &particle : part) {
      heaviest = std::max<double>(heaviest, particle.mass);
      if (count * heaviest >= kRoundOff * least_mass) return false;
    }
  }
  return true;
}

HaloEdge find_edge(const Profile &profile, const Search &search, const Epoch &epoch,
                   double least_mass) {
  HaloEdge edge{HaloEdge::kFound,
                {profile.centre, 0, 0, search.score},
                count_within(profile.by_radius, epoch.mean200)};
  Candidate &sphere = edge.sphere;
  for (size_t i = 0; i < edge.count; ++i) sphere.mass += profile.by_radius[i].mass;
  sphere.radius = sphere_radius(sphere.mass, epoch.mean200);
  // A zoom's heavy particles count in the mass, but make no halo.
  double light_mass = sphere.mass;
  for (size_t i = 0; i < edge.count && epoch.zoom; ++i) {
    if (epoch.zoom.is_heavy(*profile.by_radius[i].source)) light_mass -= profile.by_radius[i].mass;
  }
  // At high redshift the virial radius is the widest.
  const double widest = sphere.radius * std::sqrt(std::max(epoch.mean200 / epoch.virial, 1.0));
  if (widest > profile.complete_radius && search.reach < kWidestSearch) {
    edge.verdict = HaloEdge::kNeedsWiderSearch;
  } else if (light_mass < kRoundOff * least_mass) {
    return {};
  }
  return edge;
}

Extent::Extent(const Candidate &sphere, const Search &search, const Epoch &epoch)
    : position(sphere.position),
      reach(std::min(sphere.radius / epoch.length_per_tick, kWidestSearch)),
      mass(sphere.mass),
      score(sphere.score),
      candidate(search.position) {}

bool Extent::is_hidden_by(const SphereIndex<Extent> &others) const {
  bool is_hidden = false;
  others.for_spheres_at(position,
                        [&](const Extent &other, double) { is_hidden |= other.rank() > rank(); });
  return is_hidden;
}

}  // namespace halofly
