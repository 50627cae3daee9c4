#include "history/centrals.hpp"

#include <ranges>
#include <tuple>

#include "parallel/lookup.hpp"

namespace halofly {
namespace {

// In telling which track lies at the centre, a core this share of a halo's radius from it counts
// for half of its mass. So a small satellite that crosses the centre displaces no central.
constexpr double kCentralRadii = 0.1;

struct Contender {
  int64_t halo_row;
  Position position;
  bool is_orphan;
  ListAddress place;
  Followed track;
};

Followed revived(const Orphan &orphan) {
  return {.id = orphan.id,
          .mass = orphan.mass,
          .life = orphan.life,
          .growth = Growth::resumed(orphan.life, orphan.end_time, orphan.mass)};
}

auto weight(const Contender &candidate) {
  return std::tuple(!candidate.is_orphan, candidate.track.mass, -candidate.track.id);
}

auto centrality(const Contender &candidate, const Halo &halo, const Epoch &epoch) {
  const double unit = kCentralRadii * halo.radius / epoch.length_per_tick;
  const double distance =
      epoch.shape.squared_distance(candidate.position, halo.position) / (unit * unit);
  return std::tuple(!candidate.is_orphan, candidate.track.mass / (1 + distance * distance),
                    -candidate.track.id);
}

}  // namespace

Centrals choose_centrals(Communicator &ranks, const std::vector<Halo> &haloes,
                         const Following &past, const Cores &cores, const std::vector<Sink> &sinks,
                         const Epoch &epoch) {
  const RowOwners rows(ranks, haloes.size());
  Parcels<Contender> candidates;
  const auto stand = [&](const Core &core, bool is_orphan, size_t index, const Followed &track) {
    if (core.halo_row < 0) return;
    candidates[rows.owner(core.halo_row)].push_back(
        {core.halo_row, core.position, is_orphan, {ranks.rank(), int32_t(index)}, track});
  };
  for (size_t s = 0; s < past.subhaloes.size(); ++s) {
    if (sinks[s].track_id < 0) stand(cores.subhaloes[s], false, s, past.subhaloes[s]);
  }
  for (size_t o = 0; o < past.orphans.size(); ++o) {
    stand(cores.orphans[o], true, o, revived(past.orphans[o]));
  }
  candidates = ranks.exchange(std::move(candidates));

  std::vector<const Contender *> heaviest(haloes.size()), at_centre(haloes.size());
  for (const Contender &candidate : candidates | std::views::values | std::views::join) {
    const int64_t h = candidate.halo_row - rows.first_row();
    if (!heaviest[h] || weight(candidate) > weight(*heaviest[h])) heaviest[h] = &candidate;
    if (!at_centre[h] ||
        centrality(candidate, haloes[h], epoch) > centrality(*at_centre[h], haloes[h], epoch)) {
      at_centre[h] = &candidate;
    }
  }
  Centrals centrals{{}, std::vector<Centrals::Role>(past.subhaloes.size())};
  Parcels<Entry<Centrals::Role>> chosen;
  for (size_t h = 0; h < haloes.size(); ++h) {
    const Contender *winner = heaviest[h] && heaviest[h]->is_orphan ? at_centre[h] : heaviest[h];
    centrals.tracks.push_back(winner ? winner->track : Followed());
    if (!winner || winner->is_orphan) continue;
    Centrals::Role role{winner == at_centre[h]};
    if (!role.is_at_centre) role.displaced_in = {winner->halo_row, ranks.rank()};
    chosen[winner->place.rank].push_back({winner->place.list, role});
  }
  for (const auto &[index, role] : ranks.exchange_joined(std::move(chosen))) {
    centrals.roles[index] = role;
  }
  return centrals;
}

}  // namespace halofly
