#include "run/tracker.hpp"

#include "history/spans.hpp"

namespace halofly {
namespace {

void check_ids(const Step &step, Matches::Flaw flaw) {
  Log &log = step.log;
  if (step.settings.follow && flaw == Matches::kMostRepeated) {
    throw Error(HALOFLY_ERROR_DATA, "most particle IDs are zero or repeated, so no halo can be ",
                "followed; pass unique IDs, or turn Follow off");
  }
  if (flaw == Matches::kSomeRepeated) {
    log.warn("ids", "some particle IDs are repeated; host haloes are unaffected, but their ",
             "tracks ignore those particles, and member lists are ambiguous");
  } else if (flaw == Matches::kMostRepeated) {
    log.warn("most ids", "most particle IDs are repeated or zero, so haloes are tracked by ",
             "position, and member lists are ambiguous");
  } else if (flaw == Matches::kNoTracers) {
    log.warn("tracers", "no collisionless member has an ID, so haloes are tracked by position");
  }
}

void check_losses(const Step &step, const Links &links, bool by_ids) {
  // Among fewer, most may drop under the least mass by chance.
  constexpr int64_t kLeastTracks = 30;
  if (links.previous_count < kLeastTracks || 2 * links.lost_count <= links.previous_count) return;
  step.log.warn("lost tracks", links.lost_count, " of ", links.previous_count,
                " haloes have no descendant at a = ", step.scale_factor,
                ", so their histories end; ",
                by_ids ? "their particles' IDs are in no halo now, so check that IDs keep their "
                         "meaning from step to step"
                       : "they are matched by position, so take shorter steps, or pass particles "
                         "with unique IDs");
}

Stage<> track_by_cores(Round &round, const Step &step, Kind kind, const Objects &objects,
                       const History &past, const Directory *directory, Tracked &tracked) {
  const CurrentHaloes present{kind,        objects.list,      objects.list.rows.first,
                              step.number, step.scale_factor, has_ids(step, objects)};
  const TrackSet &tracks = past.track_sets[kind];
  const Matches matches =
      co_await match_tracks(round, step.team.threads, past, present, step.universe, directory);
  check_ids(step, matches.flaw_of_ids);
  auto continued = co_await continue_tracks(round, tracks, present, matches, step.universe);
  if (kind == kHaloes) check_losses(step, continued.first, matches.has_ids && tracks.has_ids);
  tracked.links[kind] = std::move(continued.first);
  tracked.next.track_sets[kind] = std::move(continued.second);
  co_return {};
}

// Collective.
void follow(const Step &step, const History &past, const Follower &follower, Found &found,
            Tracked &tracked) {
  int64_t next_track = past.track_sets[kSubhaloes].next_track;
  Following seeded;
  if (!past.following) seeded = follower.seeds(step, found, next_track);
  Follower::Caps caps(step);
  const FollowedStep followed = follower.describe(step, past, caps);

  Round round(step.team.ranks);
  HaloList &haloes = found.haloes.list;
  std::optional<Directory> directory(std::in_place, round, step.team.threads, haloes.holdings,
                                     past.track_sets[kHaloes].may_hold_gas, step.particles);
  auto hosts =
      started(track_by_cores(round, step, kHaloes, found.haloes, past, &*directory, tracked));
  FollowedSubhaloes subhaloes =
      follow_subhaloes(round, followed, directory, past.following ? *past.following : seeded,
                       haloes, next_track)
          .finish(round);
  hosts.finish(round);

  found.subhaloes = Objects{std::move(subhaloes.list), true};
  tracked.links[kSubhaloes] = std::move(subhaloes.links);
  tracked.next.track_sets[kSubhaloes].next_track = subhaloes.next_track;
  tracked.next.following = std::move(subhaloes.next);
  tracked.parent_rows = std::move(subhaloes.parent_rows);
  tracked.orphans = std::move(subhaloes.orphans);
  step.timings.lap("following");
}

// Collective.
void span_unwritten_steps(const Step &step, const History &past, int kinds, Tracked &tracked) {
  Round round(step.team.ranks);
  std::vector<Stage<Links>> spanning;
  for (int kind = 0; kind < kinds; ++kind) {
    spanning.push_back(started(span_links(round, Kind(kind), past, std::move(tracked.links[kind]),
                                          step.is_written, tracked.next)));
  }
  for (int kind = 0; kind < kinds; ++kind) tracked.links[kind] = spanning[kind].finish(round);
  if (step.is_written) return;
  tracked.next.span.steps = past.span.steps + 1;
  tracked.next.span.start = past.last_written();
}

}  // namespace

Tracked track(const Step &step, const History &past, const Follower *follower, Found &found) {
  Tracked tracked{past.with_tracks_ended(), {}};
  tracked.next.number = step.number;
  tracked.next.scale_factor = step.scale_factor;
  if (follower) {
    follow(step, past, *follower, found, tracked);
  } else {
    Round round(step.team.ranks);
    track_by_cores(round, step, kHaloes, found.haloes, past, nullptr, tracked).finish(round);
    if (found.subhaloes) {
      track_by_cores(round, step, kSubhaloes, *found.subhaloes, past, nullptr, tracked)
          .finish(round);
    }
  }
  for (const Kind kind : {kHaloes, kSubhaloes}) {
    for (const Ancestry &of_row : tracked.links[kind].ancestry)
      tracked.mergers[kind].push_back(of_row.progenitor_count > 1);
  }
  if (past.span.steps > 0 || !step.is_written)
    span_unwritten_steps(step, past, found.subhaloes ? 2 : 1, tracked);
  step.timings.lap("catalogue");
  return tracked;
}

}  // namespace halofly
