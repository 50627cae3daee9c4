#include "history/links.hpp"

#include <tuple>

#include "parallel/sort.hpp"

namespace halofly {

Stage<Links> deliver_links(Round &round, const Partition<int64_t> &by_id, const RowOwners &rows,
                           std::vector<int64_t> track_ids, std::vector<Link> links,
                           int64_t previous) {
  Parcels<Link> recent;
  for (const Link &link : links) {
    if (link.descendant < 0 || link.catalogue != previous) continue;
    recent[rows.owner(link.descendant)].push_back(link);
  }
  round.exchange(recent);
  links = co_await sort_across_ranks(round, by_id, std::move(links), std::mem_fn(&Link::track_id));
  auto arrived = joined(std::move(recent));
  std::ranges::sort(arrived, {}, [](const Link &link) {
    return std::tuple(link.track_id == link.descendant_track_id, link.mass, -link.row);
  });
  std::vector<Ancestry> ancestry;
  for (const int64_t id : track_ids) ancestry.push_back({id});
  for (const Link &link : arrived) {
    Ancestry &of_row = ancestry[link.descendant - rows.first_row()];
    of_row.progenitor = link.row;
    ++of_row.progenitor_count;
  }
  co_return {std::move(ancestry), std::move(links)};
}

void add_links(Kind kind, Links all, Table &objects, Catalogue &catalogue) {
  auto &ancestry = all.ancestry;
  auto &links = all.links;
  objects.add(objects.name + "TrackID", "", ancestry, &Ancestry::track_id);
  objects.add(objects.name + "Progenitor", "", ancestry, &Ancestry::progenitor);
  objects.add(objects.name + "Nprogenitors", "", ancestry, &Ancestry::progenitor_count);
  std::erase_if(links, [](const Link &link) { return link.catalogue < 0; });
  const std::string name = prefix_of(kind) + "Link";
  Table table(name + "s", links.size());
  table.add(name + "TrackID", "", links, &Link::track_id);
  table.add(name + "Catalogue", "", links, &Link::catalogue);
  table.add(name + "Row", "", links, &Link::row);
  table.add(name + "Descendant", "", links, &Link::descendant);
  table.add(name + "DescendantTrackID", "", links, &Link::descendant_track_id);
  catalogue.tables.push_back(std::move(table));
}

}  // namespace halofly
