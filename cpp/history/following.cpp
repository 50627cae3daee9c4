#include "history/following.hpp"

#include "history/fates.hpp"
#include "history/remembering.hpp"
#include "measure/hierarchy.hpp"

namespace halofly {
namespace {

// Two rounds. Gives the satellites their host haloes, and the cores of all that are to be orphans.
Stage<> find_hosts(Round &round, const FollowedStep &step, const HaloList &haloes,
                   const Centrals &centrals, Satellites &satellites, Cores &cores) {
  std::vector<Position> points;
  std::vector<int64_t *> rows;
  const auto ask = [&](const Position &point, int64_t &row) {
    points.push_back(point);
    rows.push_back(&row);
  };
  std::vector<bool> is_stripped(cores.subhaloes.size());
  for (Satellite &one : satellites) {
    is_stripped[one.past_index] = true;
    ask(one.halo.position, one.halo.host_row);
  }
  for (size_t s = 0; s < is_stripped.size(); ++s) {
    if (is_stripped[s] || centrals.roles[s].is_central) continue;
    Core &core = cores.subhaloes[s];
    ask(core.position, core.host_row);
    ask(core.anchor.position, core.anchor.host_row);
  }
  for (Core &core : cores.orphans) ask(core.anchor.position, core.anchor.host_row);
  const auto found =
      co_await host_rows_at(round, step.threads, haloes, std::move(points), step.universe);
  for (size_t p = 0; p < rows.size(); ++p) *rows[p] = found[p];
  co_return {};
}

}  // namespace

Stage<FollowedSubhaloes> follow_subhaloes(Round &round, const FollowedStep &step,
                                          std::optional<Directory> &directory,
                                          const Following &past, HaloList &haloes,
                                          int64_t next_track) {
  Cores cores = co_await locate_cores(round, step, *directory, past);
  bool has_lost = has_lost_cores(past, cores);
  round.any(has_lost);
  auto sinks = co_await find_sinks(round, step, past, cores);
  if (has_lost) {
    co_await locate_stand_ins(round, step, *directory, past, cores);
    sinks = co_await find_sinks(round, step, past, cores);
  }
  auto choosing = started(choose_centrals(round, step, haloes, past, cores, sinks, next_track));
  const auto inherited = co_await hand_on_to_sinks(round, past, sinks);
  const Centrals centrals = co_await choosing;

  const PastTracks tracks{past, cores, sinks};
  auto sources = co_await fetch_sources(round, step, *directory, tracks, centrals, inherited);
  directory.reset();
  Satellites satellites = strip_satellites(step, tracks, centrals, inherited, std::move(sources));
  co_await find_hosts(round, step, haloes, centrals, satellites, cores);
  Listing listing = co_await list_subhaloes(round, step, haloes, centrals, std::move(satellites));

  auto counting = started(count_subhaloes(round, haloes, listing.list));
  auto remembering = started(remember_members(round, step, listing));
  FollowedSubhaloes result = co_await record_fates(round, step, tracks, listing, remembering);
  co_await counting;
  result.list = std::move(listing.list);
  result.next_track = next_track;
  co_return result;
}

Following seed_tracks(Communicator &ranks, const HaloList &subhaloes, int64_t &next_track) {
  const RowRun born = ranks.count_rows(subhaloes.haloes.size());
  Following seeds;
  for (size_t s = 0; s < subhaloes.haloes.size(); ++s) {
    Followed &track = seeds.subhaloes.emplace_back();
    track.id = next_track + born.first + int64_t(s);
    note_place_and_mass(subhaloes.haloes[s], track);
    add_source(subhaloes.rosters[s], subhaloes.members[s], seeds.sources);
  }
  next_track += born.total;
  return seeds;
}

}  // namespace halofly
