#include "history/relinking.hpp"

#include "measure/tally.hpp"

namespace halofly {
namespace {

void require(bool holds, const History &stored) {
  if (holds) return;
  throw Error(HALOFLY_ERROR_FILE, "catalogue ", stored.number,
              " is damaged, since its tables do not fit each other; move it away");
}

// Without member lists, a halo's core and samples stand for its members.
HaloList haloes_of(const History &stored, Kind kind, const StoredObjects &objects) {
  const TrackSet &set = stored.track_sets[kind];
  const size_t rows = objects.radii.size();
  HaloList list{std::vector<Halo>(rows), std::vector<Members>(rows)};
  const auto add_member = [&](size_t row, uint64_t id, int64_t type) {
    require(row < rows, stored);
    require(type >= 0 && type < kParticleTypes, stored);
    list.members[row].push_back({id, {}, 0, 0, uint32_t(list.members[row].size()), int32_t(type)});
  };
  const bool has_lists = !objects.member_ids.empty();
  require(std::ranges::count(set.tracks, 0, &Track::missed) == int64_t(rows), stored);
  require(objects.lengths.size() == rows, stored);
  for (const Track &track : set.tracks) {
    if (track.missed > 0) continue;
    require(size_t(track.row) < rows, stored);
    Halo &halo = list.haloes[track.row];
    halo.position = track.position;
    halo.mass = track.mass;
    halo.radius = objects.radii[track.row];
    halo.length = objects.lengths[track.row];
    for (int i = 0; i < track.core_size && !has_lists; ++i) {
      add_member(track.row, track.core[i], kDarkMatter);
    }
  }
  if (!has_lists) {
    for (const auto &[id, row] : set.samples) add_member(row, id, kDarkMatter);
    return list;
  }
  size_t next = 0;
  for (size_t row = 0; row < rows; ++row) {
    for (int64_t m = 0; m < objects.lengths[row]; ++m, ++next) {
      require(next < std::min(objects.member_ids.size(), objects.member_types.size()), stored);
      add_member(row, objects.member_ids[next], objects.member_types[next]);
    }
  }
  return list;
}

// On a single rank.
void settle_in_place(HaloList &list, const Epoch &epoch) {
  for (size_t row = 0; row < list.haloes.size(); ++row) {
    Halo counted;
    list.rosters.push_back(count_members(list.members[row], epoch, counted));
  }
  list.holdings = Holdings(std::move(list.members));
  for (size_t row = 0; row < list.haloes.size(); ++row)
    list.holdings.places.push_back({int64_t(row), 0});
}

void keep_known_links(const History &stored, const StoredObjects &objects, Matches &matches) {
  // So small that a merging track never beats the main one.
  constexpr double kMergingShare = 1e-9;
  for (Matches::Descent &track : matches.descents) {
    if (track.missed > 0 || size_t(track.row) >= objects.descendants.size()) continue;
    const int64_t row = objects.descendants[track.row];
    if (row == kUnknownDescendant) continue;
    require(row >= -1 && row < int64_t(objects.radii.size()), stored);
    track.place = {row, 0};
    track.handed_mass = track.mass * (objects.is_main[track.row] ? 1 : kMergingShare);
  }
}

}  // namespace

void trace_followed(History &history) {
  if (!history.following) return;
  const auto &[subhaloes, sources, orphans] = *history.following;
  TrackSet &set = history.track_sets[kSubhaloes];
  for (size_t s = 0; s < subhaloes.size(); ++s) {
    const Followed &one = subhaloes[s];
    const auto core = sources[s].ids(Source::kCore);
    Track track{one.id, one.catalogue, one.row, 0, one.position, one.mass, std::ssize(core), {}};
    std::ranges::copy(core, track.core.begin());
    for (const uint64_t id : sources[s].members()) {
      if (is_sample(id) && std::ranges::find(core, id) == core.end())
        set.samples.push_back({id, one.row});
    }
    set.tracks.push_back(track);
  }
  std::ranges::sort(set.tracks, {}, &Track::id);
  history.following.reset();
}

History relink(Team team, const Universe &universe, const History &past, const History &stored,
               std::span<const StoredObjects> objects, Catalogue &links) {
  History next = past.with_tracks_ended();
  next.number = stored.number;
  next.scale_factor = stored.scale_factor;
  for (const Kind kind : {kHaloes, kSubhaloes}) {
    if (size_t(kind) >= objects.size()) break;
    const TrackSet &own = stored.track_sets[kind];
    HaloList list = haloes_of(stored, kind, objects[kind]);
    settle_in_place(list, Epoch(universe, stored.scale_factor));
    const bool has_lists = !objects[kind].member_ids.empty();
    const CurrentHaloes current{
        kind, list, 0, stored.number, stored.scale_factor, has_lists || own.has_ids, !has_lists};
    Round round(team.ranks);
    Matches matches = match_tracks(round, team.threads, past, current, universe).finish(round);
    keep_known_links(stored, objects[kind], matches);
    Table table(team.ranks, kind == kHaloes ? "Group" : "Subhalo", list.haloes.size());
    TrackSet &set = next.track_sets[kind];
    auto [own_links, tracks] =
        continue_tracks(round, past.track_sets[kind], current, matches, universe).finish(round);
    set = std::move(tracks);
    add_links(kind, std::move(own_links), table, links);
    links.tables.push_back(std::move(table));
    if (has_lists) continue;
    set.samples = own.samples;
    set.may_hold_gas = own.may_hold_gas;
  }
  return next;
}

}  // namespace halofly
