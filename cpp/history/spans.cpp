#include "history/spans.hpp"

#include "parallel/lookup.hpp"
#include "parallel/sort.hpp"

namespace halofly {
namespace {

// Collective.
std::vector<Link> begin_span(Communicator &ranks, Kind kind, const History &written) {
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
  return sort_across_ranks(ranks, std::move(links), [](const Link &link) { return link.track_id; });
}

// Collective.
std::vector<std::optional<Link>> links_of(Communicator &ranks, const std::vector<Link> &links,
                                          const std::vector<int64_t> &track_ids) {
  std::vector<Entry<Link>> entries;
  for (const Link &link : links) entries.push_back({link.track_id, link});
  return look_up(ranks, entries, track_ids);
}

// Collective.
template <class Tracks, class IsListed>
void restore_places(Communicator &ranks, const std::vector<Link> &carried, Tracks &tracks,
                    IsListed is_listed) {
  std::vector<int64_t> ids;
  for (const auto &track : tracks) ids.push_back(is_listed(track) ? -1 : track.id);
  const auto links = links_of(ranks, carried, ids);
  for (size_t t = 0; t < tracks.size(); ++t) {
    if (ids[t] < 0) continue;
    tracks[t].catalogue = links[t] ? links[t]->catalogue : -1;
    tracks[t].row = links[t] ? links[t]->row : -1;
  }
}

}  // namespace

Links span_links(Communicator &ranks, Kind kind, const History &past, const Links &of_step,
                 std::vector<Link> &carried) {
  carried = past.span.steps > 0 ? past.span.links[kind] : begin_span(ranks, kind, past);
  std::vector<int64_t> asked;
  for (const Link &link : carried)
    asked.insert(asked.end(), {link.track_id, link.descendant_track_id});
  const auto fates = links_of(ranks, of_step.links, asked);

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
  return with_ancestry(ranks, track_ids, std::move(listed), previous);
}

void end_span(Communicator &ranks, History &history) {
  for (const Kind kind : {kHaloes, kSubhaloes}) {
    restore_places(ranks, history.span.links[kind], history.track_sets[kind].tracks,
                   [](const Track &track) { return track.missed == 0; });
  }
  if (history.following) {
    restore_places(ranks, history.span.links[kSubhaloes], history.following->orphans,
                   [](const Orphan &) { return false; });
  }
  history.span = {};
}

}  // namespace halofly
