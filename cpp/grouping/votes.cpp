#include "grouping/votes.hpp"

#include <algorithm>

#include "grouping/centre_grid.hpp"
#include "support/radix_sort.hpp"

namespace halofly {
namespace {

// Votes within this share of a halo's radius are for that halo. More would merge neighbours, and
// less would split large haloes, whose votes scatter widely.
constexpr double kVoteRadii = 0.5;

// Guards against a wild output of the network: a vote's offset along an axis, in cells, and the
// logarithm of its mass (e^25 is 7e10 particles).
constexpr float kFarthestVote = 2;
constexpr float kLargestLogMass = 25;

}  // namespace

// The hottest cells go first, and later ones join a centre nearby.
std::vector<Centre> count_votes(std::span<const Voxel> island, const VoteRules &rules) {
  std::vector<Keyed<const Voxel *>> voters(island.size() + 1);
  size_t count = 0;
  double heat = 0;
  for (const Voxel &voxel : island) {
    const bool votes = voxel.marks.heat > rules.vote_floor;
    voters[count] = {~std::bit_cast<uint32_t>(voxel.marks.heat), &voxel};
    count += votes;
    heat += votes * voxel.marks.heat;
  }
  if (heat < rules.least_heat) return {};
  voters.resize(count);
  sort_by_keys(voters, std::less());
  const double farthest_reach = std::max(rules.vote_reach, kFarthestInfluence / 2);
  const double log_unit_radius = std::log(kUnitSphereVolume * rules.halo_density);
  std::vector<Centre> centres;
  // It files each centre at its first vote, from which the mean strays by less than a reach.
  CentreGrid grid(rules.mesh, kFarthestInfluence);
  for (const auto &[key, voter] : voters) {
    const Marks &marks = voter->marks;
    Vector vote;
    for (int axis = 0; axis < 3; ++axis) {
      vote[axis] =
          double(voter->cell[axis]) + std::clamp(marks.offset[axis], -kFarthestVote, kFarthestVote);
    }
    // Distances are in units of each centre's reach. A vote that none reaches founds a centre.
    Centre *nearest = nullptr;
    double least = 1;
    grid.for_near(vote, [&](size_t c) {
      const double reach =
          std::clamp(kVoteRadii * centres[c].radius, rules.vote_reach, farthest_reach);
      const double distance = squared(nearest_image(vote, centres[c].place, rules.mesh));
      if (distance < least * reach * reach) {
        least = distance / (reach * reach);
        nearest = &centres[c];
      }
    });
    if (!nearest) {
      nearest = &centres.emplace_back(Centre{.place = vote, .first_voter = voter->cell});
      grid.add(vote);
    }
    // A centre's place and log mass are running means of its votes, weighted by heat.
    nearest->heat += marks.heat;
    const double share = marks.heat / nearest->heat;
    const Vector offset = nearest_image(vote, nearest->place, rules.mesh);
    for (int axis = 0; axis < 3; ++axis) nearest->place[axis] += share * offset[axis];
    nearest->log_guess +=
        share * (std::clamp(marks.log_mass, 0.0f, kLargestLogMass) - nearest->log_guess);
    nearest->radius = std::exp(float(nearest->log_guess - log_unit_radius) / 3);
  }
  std::erase_if(centres, [&](const Centre &centre) { return centre.heat < rules.least_heat; });
  return centres;
}

}  // namespace halofly
