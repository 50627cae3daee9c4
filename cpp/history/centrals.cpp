#include "history/centrals.hpp"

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

Stage<Centrals> choose_centrals(Round &round, const FollowedStep &step, const HaloList &list,
                                const Following &past, const Cores &cores,
                                const std::vector<Sink> &sinks, int64_t &next_track) {
  Parcels<Contender> parcels;
  const auto stand = [&](const Core &core, bool is_orphan, size_t index, const Followed &track) {
    if (core.halo.row < 0) return;
    parcels[core.halo.rank].push_back(
        {core.halo.row, core.position, is_orphan, {round.ranks().rank(), int32_t(index)}, track});
  };
  for (size_t s = 0; s < past.subhaloes.size(); ++s) {
    if (sinks[s].track_id < 0) stand(cores.subhaloes[s], false, s, past.subhaloes[s]);
  }
  for (size_t o = 0; o < past.orphans.size(); ++o) {
    stand(cores.orphans[o], true, o, revived(past.orphans[o]));
  }
  round.exchange(parcels);
  co_await round;

  const std::vector<Halo> &haloes = list.haloes;
  const std::vector<Contender> contenders = joined(std::move(parcels));
  std::vector<const Contender *> heaviest(haloes.size()), at_centre(haloes.size());
  for (const Contender &one : contenders) {
    const int64_t h = one.halo_row - list.rows.first;
    if (!heaviest[h] || weight(one) > weight(*heaviest[h])) heaviest[h] = &one;
    if (!at_centre[h] ||
        centrality(one, haloes[h], step.epoch) > centrality(*at_centre[h], haloes[h], step.epoch)) {
      at_centre[h] = &one;
    }
  }
  Centrals centrals;
  for (size_t h = 0; h < haloes.size(); ++h) {
    const Contender *winner = heaviest[h] && heaviest[h]->is_orphan ? at_centre[h] : heaviest[h];
    centrals.tracks.push_back(winner ? winner->track : Followed());
  }
  Parcels<Entry<Centrals::Role>> roles;
  for (const Contender &one : contenders) {
    if (one.is_orphan) continue;
    const int64_t h = one.halo_row - list.rows.first;
    const bool is_central = &one == heaviest[h];
    const double squared_gap =
        step.epoch.shape.squared_distance(one.position, heaviest[h]->position);
    roles[one.place.rank].push_back(
        {one.place.list, {is_central, is_central && &one == at_centre[h], std::sqrt(squared_gap)}});
  }
  RowRun born;
  round.exchange(roles);
  round.count_rows(std::ranges::count(centrals.tracks, -1, &Followed::id), born);
  co_await round;

  centrals.roles.resize(past.subhaloes.size());
  for (const auto &[index, role] : joined(std::move(roles))) centrals.roles[index] = role;
  for (int64_t id = next_track + born.first; Followed &track : centrals.tracks) {
    if (track.id < 0) track.id = id++;
  }
  next_track += born.total;
  co_return centrals;
}

}  // namespace halofly
