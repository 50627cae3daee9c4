// A satellite's candidates are its source: its last members, and a reserve of the nearest particles
// that it has lost. Unbinding is a snapshot of a thing in motion, so without the reserve each of
// hundreds of steps would take a little for good. Its listed mass never grows, unless another
// subhalo sinks into it: of more bound particles than it had, the least bound stay in the reserve.
#include "history/satellites.hpp"

#include <bit>

#include "history/id_map.hpp"
#include "measure/subhalo.hpp"
#include "parallel/lookup.hpp"
#include "profile/unbinding.hpp"

namespace halofly {
namespace {

// A source holds all that binds a satellite, so its potential needs no allowance.
constexpr double kSatelliteDepth = 1;
// The centre is refined from a sphere of this many core radii.
constexpr double kCentringRadii = 2.5;
// The reserve holds at most this many particles for each member.
constexpr double kReservePerMember = 1;

// A particle in two sources goes to the track of which it was a member, and else to the lighter.
uint64_t priority_of(const Followed &track, bool is_member) {
  const uint64_t lightness = ~std::bit_cast<uint32_t>(float(track.mass)) >> 1;
  return uint64_t(is_member) << 63 | lightness << 32 | uint32_t(track.id);
}

// Keeps the most bound particles that weigh no more than `most_mass`.
void limit_mass(Profile &profile, double most_mass) {
  // Masses are in single precision, and the same particles must stay within their own sum.
  most_mass *= 1 + 1e-9;
  double mass = profile.whole().mass;
  if (mass <= most_mass) return;
  std::vector<std::pair<float, size_t>> loosest;
  for (size_t i = 0; i < profile.size(); ++i) {
    if (profile.mass(i) > 0) loosest.emplace_back(profile.energy(i), i);
  }
  std::ranges::make_heap(loosest);
  for (; mass > most_mass && !loosest.empty(); loosest.pop_back()) {
    std::ranges::pop_heap(loosest);
    mass -= profile.mass(loosest.back().second);
    profile.remove(loosest.back().second);
  }
  profile.weigh_shells();
}

struct Stripped {
  Halo halo;
  Members members;  // Empty if it is disrupted.
  std::vector<uint64_t> reserve;
};

// A source that holds two particles of one ID has asked for each twice.
void drop_second_copies(std::vector<Neighbour> &particles) {
  const auto address = [](const Neighbour &one) { return std::bit_cast<uint64_t>(one.origin); };
  IdMap<bool> seen;
  seen.reserve(particles.size());
  std::erase_if(particles,
                [&](const Neighbour &one) { return !seen.try_emplace(address(one)).second; });
}

Stripped strip(std::vector<Neighbour> particles, const Core &core, double most_mass, double depth,
               const Epoch &epoch, int64_t least_members) {
  drop_second_copies(particles);
  if (int64_t(particles.size()) < least_members) return {};
  Profile profile = sorted_profile(particles, core.position,
                                   kCentringRadii * core.radius * epoch.length_per_tick, epoch);
  keep_self_bound(profile, depth);
  limit_mass(profile, most_mass);
  auto bound = describe_subhalo(profile, least_members);
  if (!bound) return {};
  Stripped result{bound->subhalo, std::move(bound->members), {}};
  result.halo.score = 1;
  for (size_t i = 0;
       i < profile.size() && result.reserve.size() < kReservePerMember * result.members.size();
       ++i) {
    if (profile.mass(i) == 0) result.reserve.push_back(profile.source(i).id);
  }
  return result;
}

struct Inheritance {
  double mass = 0;              // A subhalo's last, with that of those which have sunk into it.
  int64_t sunk_candidates = 0;  // The particles in their sources.
};

// Collective.
std::vector<Inheritance> inheritances(Communicator &ranks, const Following &past,
                                      const std::vector<Sink> &sinks) {
  Parcels<Entry<Inheritance>> gifts;
  std::vector<Inheritance> all;
  for (size_t s = 0; s < past.subhaloes.size(); ++s) {
    all.push_back({past.subhaloes[s].mass});
    const ListAddress to = sinks[s].place;
    if (to.list >= 0)
      gifts[to.rank].push_back({to.list, {all[s].mass, int64_t(past.sources[s].size())}});
  }
  for (const auto &[s, gift] : ranks.exchange_joined(std::move(gifts))) {
    all[s].mass += gift.mass;
    all[s].sunk_candidates += gift.sunk_candidates;
  }
  return all;
}

}  // namespace

ListedSubhaloes strip_satellites(Team team, const ParticleDirectory &directory,
                                 const Following &past, const std::vector<Core> &cores,
                                 const std::vector<Sink> &sinks, const Centrals &centrals,
                                 const Epoch &epoch, int64_t least_members,
                                 const ArrivalCheck &check_sources) {
  const auto inherited = inheritances(team.ranks, past, sinks);
  std::vector<size_t> wanted;
  std::vector<int64_t> sizes;
  for (size_t s = 0; s < past.subhaloes.size(); ++s) {
    const bool is_wanted = !centrals.roles[s].is_at_centre && cores[s].size > 0;
    if (is_wanted) wanted.push_back(s);
    sizes.push_back(inherited[s].sunk_candidates + (is_wanted ? past.sources[s].size() : 0));
  }
  if (check_sources) check_sources(std::move(sizes));

  Parcels<IdRequest> requests;
  std::vector<size_t> satellites;
  for (const size_t s : wanted) {
    const bool has_sunk = sinks[s].track_id >= 0;
    if (!has_sunk) satellites.push_back(s);
    const ListAddress to = has_sunk ? sinks[s].place : ListAddress{team.ranks.rank(), int32_t(s)};
    const Followed &track = past.subhaloes[s];
    for (size_t i = 0; i < past.sources[s].size(); ++i) {
      directory.post(requests,
                     {past.sources[s][i], to, priority_of(track, int64_t(i) < track.bound_count)});
    }
  }
  auto sources = directory.fetch(std::move(requests), past.subhaloes.size());
  // Largest first, so that threads finish together.
  std::ranges::sort(satellites, std::greater(), [&](size_t s) { return sources[s].size(); });
  std::vector<Stripped> stripped(satellites.size());
  team.threads.for_each(satellites.size(), [&](int64_t i, int) {
    const size_t s = satellites[i];
    // One that has just been a central is still held by what lies around it.
    const bool is_settled =
        past.subhaloes[s].life.is_inside && centrals.roles[s].displaced_in.row < 0;
    const double depth = is_settled ? kSatelliteDepth : kDepth;
    stripped[i] =
        strip(std::move(sources[s]), cores[s], inherited[s].mass, depth, epoch, least_members);
  });

  ListedSubhaloes listed;
  for (size_t i = 0; i < satellites.size(); ++i) {
    if (stripped[i].members.empty()) continue;
    const size_t s = satellites[i];
    listed.rows.push_back(
        {stripped[i].halo, past.subhaloes[s], false, centrals.roles[s].displaced_in});
    listed.members.push_back(std::move(stripped[i].members));
    listed.reserves.push_back(std::move(stripped[i].reserve));
  }
  return listed;
}

}  // namespace halofly
