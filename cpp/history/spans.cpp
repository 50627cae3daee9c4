#include "history/spans.hpp"

#include "parallel/sort.hpp"

namespace halofly {
namespace {

std::vector<Link> begin_span(Kind kind, const History &written) {
  std::vector<Link> links;
  const auto add = [&](const auto &tracks) {
    for (const auto &one : tracks) {
      if (one.catalogue >= 0)
        links.push_back({one.id, one.catalogue, one.row, one.mass, -1, one.id});
    }
  };
  add(written.track_sets[kind].tracks);
  if (kind == kSubhaloes && written.following) {
    add(written.following->subhaloes);
    add(written.following->orphans);
  }
  return links;
}

// Two rounds.
auto links_of(Round &round, const std::vector<Link> &links, std::vector<int64_t> track_ids) {
  std::vector<Entry<Link>> entries;
  for (const Link &link : links) entries.push_back({link.track_id, link});
  return look_up(round, std::move(entries), std::move(track_ids));
}

// Two rounds.
Stage<> restore_places(Round &round, Kind kind, const std::vector<Link> &carried, History &next) {
  std::vector<int64_t> ids;
  std::vector<std::pair<int64_t *, int64_t *>> places;
  const auto ask = [&](auto &track) {
    ids.push_back(track.id);
    places.emplace_back(&track.catalogue, &track.row);
  };
  for (Track &track : next.track_sets[kind].tracks) {
    if (track.missed > 0) ask(track);
  }
  if (kind == kSubhaloes && next.following) std::ranges::for_each(next.following->orphans, ask);
  const auto links = co_await links_of(round, carried, std::move(ids));
  for (size_t t = 0; t < places.size(); ++t) {
    *places[t].first = links[t] ? links[t]->catalogue : -1;
    *places[t].second = links[t] ? links[t]->row : -1;
  }
  co_return {};
}

}  // namespace

Stage<Links> span_links(Round &round, Kind kind, const History &past, Links of_step,
                        bool is_written, History &next) {
  std::vector<Link> carried = past.span.steps > 0 ? past.span.links[kind] : begin_span(kind, past);
  std::vector<int64_t> asked;
  std::vector<Partition<int64_t>::Load> loads;
  for (const Link &link : carried) {
    asked.push_back(link.track_id);
    asked.push_back(link.descendant_track_id);
    loads.push_back({link.track_id, 1});
  }
  const Partition<int64_t> by_id(round, std::move(loads));
  const RowOwners rows(round, of_step.ancestry.size());
  auto asking = started(links_of(round, of_step.links, std::move(asked)));
  if (is_written) co_await restore_places(round, kind, carried, next);
  const auto fates = co_await asking;

  const int64_t previous = past.last_written().number;
  std::vector<Link> listed;
  for (size_t l = 0; l < carried.size(); ++l) {
    Link &link = carried[l];
    const auto &own = fates[2 * l];
    const auto &fate = own && own->descendant_track_id == link.track_id ? own : fates[2 * l + 1];
    link.descendant = fate ? fate->descendant : -1;
    if (link.descendant >= 0) {
      link.descendant_track_id = fate->descendant_track_id;
      listed.push_back(link);
    } else if (link.catalogue == previous) {
      listed.emplace_back(link).descendant_track_id = -1;
    }
  }
  std::vector<int64_t> track_ids;
  for (const Ancestry &of_row : of_step.ancestry) track_ids.push_back(of_row.track_id);
  if (is_written) carried.clear();
  auto delivering =
      started(deliver_links(round, by_id, rows, std::move(track_ids), std::move(listed), previous));
  next.span.links[kind] =
      co_await sort_across_ranks(round, by_id, std::move(carried), std::mem_fn(&Link::track_id));
  co_return co_await delivering;
}

}  // namespace halofly
