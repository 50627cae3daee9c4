#include "history/following.hpp"

#include "history/fates.hpp"
#include "history/listing.hpp"

namespace halofly {
namespace {

// Sets the sizes of the source's parts in `track`.
PackedIds source_of(const Members &members, std::span<const uint64_t> reserve, Followed &track) {
  std::vector<uint64_t> core, rest;
  rest.reserve(members.size() + reserve.size());
  for (const Member &member : members) {
    if (member.id == kNoId) continue;
    (core.size() < kCoreSize && is_tracer(member) ? core : rest).push_back(member.id);
  }
  rest.insert(rest.begin(), core.begin(), core.end());
  track.core_size = int64_t(core.size());
  track.bound_count = int64_t(rest.size());
  rest.insert(rest.end(), reserve.begin(), reserve.end());
  return PackedIds(rest);
}

// Collective.
void name_new_tracks(Communicator &ranks, std::vector<Followed> &tracks, int64_t &next_track) {
  const int64_t newborn = std::ranges::count(tracks, -1, &Followed::id);
  const RowRun born = ranks.count_rows(newborn);
  int64_t id = next_track + born.first;
  next_track += born.total;
  for (Followed &track : tracks) {
    if (track.id < 0) track.id = id++;
  }
}

}  // namespace

FollowedSubhaloes follow_subhaloes(const FollowedStep &step, const Following &past,
                                   HaloList &haloes, const std::vector<int64_t> &membership,
                                   int64_t next_track) {
  const Team team = step.team;
  std::optional<ParticleDirectory> directory(std::in_place, team, step.particles, step.shift);
  const Cores cores = locate_cores(team, *directory, past, membership, step.epoch);
  const auto sinks = find_sinks(team, step.universe, past.subhaloes, cores.subhaloes);
  Centrals centrals = choose_centrals(team.ranks, haloes.haloes, past, cores, sinks, step.epoch);
  name_new_tracks(team.ranks, centrals.tracks, next_track);
  auto satellites = strip_satellites(team, *directory, past, cores.subhaloes, sinks, centrals,
                                     step.epoch, step.least_members, step.check_satellites);
  directory.reset();
  Listing listing = list_subhaloes(team, haloes, centrals.tracks, std::move(satellites),
                                   step.particles.size(), step.universe, step.epoch);

  FollowedSubhaloes result;
  result.list = std::move(listing.list);
  result.membership = std::move(listing.membership);
  result.history.next_track = next_track;
  Following &next = result.history.next;
  next.subhaloes = std::move(listing.tracks);
  next.sources.resize(next.subhaloes.size());
  team.threads.for_ranges(next.sources.size(), 16, [&](int64_t first, int64_t end, int) {
    for (int64_t s = first; s < end; ++s) {
      next.sources[s] = source_of(result.list.members[s], listing.reserves[s], next.subhaloes[s]);
    }
  });
  record_fates(step, {past, cores, sinks}, haloes.haloes, result);
  return result;
}

Following seed_tracks(Communicator &ranks, const HaloList &subhaloes, int64_t &next_track) {
  Following seeds;
  for (size_t s = 0; s < subhaloes.haloes.size(); ++s) {
    const Halo &subhalo = subhaloes.haloes[s];
    Followed &track = seeds.subhaloes.emplace_back();
    track.mass = subhalo.mass;
    track.position = subhalo.position;
    seeds.sources.push_back(source_of(subhaloes.members[s], {}, track));
  }
  name_new_tracks(ranks, seeds.subhaloes, next_track);
  return seeds;
}

}  // namespace halofly
