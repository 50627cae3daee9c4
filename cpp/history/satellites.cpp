// A satellite's candidates are its last members, and a reserve of the nearest particles that it has
// lost. Unbinding is a snapshot of a thing in motion, so without the reserve each of hundreds of
// steps would take a little for good. Its dark mass never grows, unless another subhalo sinks into
// it: of more bound dark matter than it had, the least bound stays in the reserve.
#include "history/satellites.hpp"

#include "measure/subhalo.hpp"
#include "profile/unbinding.hpp"

namespace halofly {
namespace {

// A source holds all that binds a satellite. One that has just been a central is still held by what
// lies around it too, and this factor on its potential stands for that.
constexpr double kNewcomerDepth = 1.2;
// The centre is refined from a sphere of this many core radii.
constexpr double kCentringRadii = 2.5;
// The reserve holds at most this many particles for each member.
constexpr double kReservePerMember = 1;

// Keeps the most bound dark matter that weighs no more than `most_mass`.
void limit_dark_mass(Profile &profile, double most_mass) {
  const Epoch &epoch = profile.epoch();
  const auto counts = [&](size_t i) {
    return profile.mass(i) > 0 && is_dark(profile.source(i).type);
  };
  int64_t excess = -std::llround(most_mass / epoch.mass_step);
  for (size_t i = 0; i < profile.size(); ++i)
    excess += counts(i) * epoch.in_mass_steps(profile.mass(i));
  if (excess <= 0) return;
  std::vector<std::pair<float, size_t>> loosest;
  for (size_t i = 0; i < profile.size(); ++i) {
    if (counts(i)) loosest.emplace_back(profile.energy(i), i);
  }
  std::ranges::make_heap(loosest);
  for (; excess > 0 && !loosest.empty(); loosest.pop_back()) {
    std::ranges::pop_heap(loosest);
    excess -= epoch.in_mass_steps(profile.mass(loosest.back().second));
    profile.remove(loosest.back().second);
  }
  profile.weigh_shells();
}

// A cloud of gas is no subhalo, and could not be followed.
bool is_enough(const FollowedStep &step, const Members &members) {
  int64_t light = 0, tracers = 0, stars = 0;
  for (const Member &member : members) {
    if (step.epoch.zoom.is_heavy(member)) continue;
    ++light, tracers += is_tracer(member), stars += member.type == kStars;
  }
  return (light >= step.least_members && 2 * tracers >= step.least_members) ||
         stars >= step.least_stars;
}

// Leaves it with no members if it is disrupted.
void strip(const FollowedStep &step, std::span<const Neighbour> particles, const Core &core,
           double most_dark_mass, double depth, Satellite &satellite) {
  const int64_t least = std::min(step.least_members, step.least_stars);
  if (std::ssize(particles) < least) return;
  const double first_radius = kCentringRadii * core.radius * step.epoch.length_per_tick;
  Profile profile = sorted_profile(particles, core.position, first_radius, step.epoch);
  keep_self_bound(profile, depth);
  limit_dark_mass(profile, most_dark_mass);
  auto bound = describe_subhalo(profile, least);
  if (!bound || !is_enough(step, bound->members)) return;
  satellite.halo = bound->subhalo;
  satellite.halo.score = 1;
  satellite.members = std::move(bound->members);
  const size_t most = kReservePerMember * satellite.members.size();
  for (size_t i = 0; i < profile.size() && satellite.reserve.size() < most; ++i) {
    const Neighbour &lost = profile.source(i);
    if (profile.mass(i) == 0 && lost.type != kGas && lost.id != kNoId)
      satellite.reserve.push_back(lost.id);
  }
}

}  // namespace

Satellites strip_satellites(const FollowedStep &step, const PastTracks &past,
                            const Centrals &centrals, const std::vector<Inheritance> &inherited,
                            Delivered<Neighbour> sources) {
  std::vector<size_t> wanted;
  for (size_t s = 0; s < past.sinks.size(); ++s) {
    if (!sources[s].empty() && !centrals.roles[s].is_at_centre) wanted.push_back(s);
  }
  // Largest first, so that threads finish together.
  std::ranges::sort(wanted, std::greater(), [&](size_t s) { return sources[s].size(); });
  Satellites satellites(wanted.size());
  step.threads.for_each(wanted.size(), [&](int64_t i, int) {
    const size_t s = wanted[i];
    const Core &core = past.cores.subhaloes[s];
    Satellite &one = satellites[i];
    one.track = past.tracks.subhaloes[s], one.past_index = s;
    if (centrals.roles[s].is_central) one.displaced_in = core.halo.row;
    const bool is_settled = one.track.life.is_inside && one.displaced_in < 0;
    strip(step, sources[s], core, inherited[s].dark_mass, is_settled ? 1 : kNewcomerDepth, one);
  });
  std::erase_if(satellites, [](const Satellite &one) { return one.members.empty(); });
  return satellites;
}

}  // namespace halofly
