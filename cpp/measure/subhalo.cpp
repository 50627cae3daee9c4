#include "measure/subhalo.hpp"

#include <bit>

#include "measure/members.hpp"
#include "profile/centring.hpp"
#include "profile/unbinding.hpp"
#include "properties/measurand.hpp"
#include "properties/table.hpp"

namespace halofly {

Profile sorted_profile(std::span<const Neighbour> particles, const Position &guessed_centre,
                       double first_radius, const Epoch &epoch) {
  Surroundings around;
  around.assign({particles}, guessed_centre, HUGE_VAL, epoch.shape);
  const Position centre = refine_centre(around, first_radius, epoch);
  double farthest = 0;
  for (const Neighbour &particle : particles) {
    farthest = std::max(farthest, epoch.shape.squared_distance(particle.position, centre));
  }
  // The margin is for offsets in single precision.
  const double moved = std::sqrt(epoch.shape.squared_distance(centre, guessed_centre));
  Profile profile;
  profile.assign(around, centre, 1.001 * std::sqrt(farthest) + 0.001 * moved + 1, epoch, true);
  return profile;
}

std::optional<MeasuredSubhalo> describe_subhalo(const Profile &profile, int64_t least_members) {
  const Edge edge = profile.whole();
  const auto [light] =
      profile.sum<1>(edge, {1}, [](const ParticleLanes &p, Floats mass) HALOFLY_LANEWISE {
        return std::array{ones_where((mass > 0) & ~p.is_heavy())};
      });
  if (light < least_members || !(edge.mass > 0)) return {};
  MeasuredSubhalo result{{}, list_members(profile, edge, edge.limit)};
  Halo &subhalo = result.subhalo;
  subhalo.position = profile.centre();
  subhalo.mass = edge.mass;
  subhalo.radius = edge.limit;
  subhalo.length = std::ssize(result.members);
  subhalo.twin = std::bit_cast<uint64_t>(result.members[0].origin);
  Measurand object(profile, edge, sphere_radius(edge.mass, profile.epoch().mean200));
  measure_properties(object, kOfSubhaloes, Reads::kVelocities, subhalo);
  return result;
}

std::optional<MeasuredSubhalo> measure_subhalo(std::vector<Neighbour> particles,
                                               const Position &guessed_centre, const Epoch &epoch,
                                               const SubhaloRules &rules,
                                               std::vector<Neighbour> &rest) {
  if (std::ssize(particles) >= rules.least_members) {
    const double first_radius =
        rules.refines_centre ? kWidestFirstSphere * epoch.centring_scale : 0;
    Profile profile = sorted_profile(particles, guessed_centre, first_radius, epoch);
    rules.unbinds ? keep_self_bound(profile) : profile.set_potentials(HUGE_VAL);
    if (auto measured = describe_subhalo(profile, rules.least_members)) {
      for (size_t i = 0; i < profile.size(); ++i) {
        if (profile.mass(i) == 0) rest.push_back(profile.source(i));
      }
      return measured;
    }
  }
  rest.insert(rest.end(), particles.begin(), particles.end());
  return {};
}

}  // namespace halofly
