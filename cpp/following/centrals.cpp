#include "following/centrals.hpp"

#include <ranges>
#include <tuple>

#include "parallel/lookup.hpp"

namespace halofly {
namespace {

// A core this share of a halo's radius from its centre counts for half of its mass. A small
// satellite that crosses the centre must not take the place of a central that lies a little off.
constexpr double kCentralRadii = 0.1;

struct Candidate {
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

auto strength(const Candidate &candidate, const Halo &halo, const Epoch &epoch) {
  const double unit = kCentralRadii * halo.radius / epoch.length_per_tick;
  const double distance = squared(separation(candidate.position, halo.position)) / (unit * unit);
  return std::tuple(!candidate.is_orphan, candidate.track.mass / (1 + distance * distance),
                    -candidate.track.id);
}

}  // namespace

Centrals choose_centrals(Communicator &ranks, const std::vector<Halo> &haloes,
                         const Following &past, const Cores &cores, const std::vector<Sink> &sinks,
                         const Epoch &epoch) {
  const RowOwners rows(ranks, haloes.size());
  Parcels<Candidate> candidates(ranks.size());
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

  std::vector<const Candidate *> best(haloes.size());
  for (const Candidate &candidate : candidates | std::views::join) {
    const int64_t h = candidate.halo_row - rows.first_row();
    if (best[h] && strength(candidate, haloes[h], epoch) < strength(*best[h], haloes[h], epoch)) {
      continue;
    }
    best[h] = &candidate;
  }
  Centrals centrals{
      {}, std::vector<bool>(past.subhaloes.size()), std::vector<bool>(past.orphans.size())};
  Parcels<Entry<bool>> chosen(ranks.size());
  for (const Candidate *winner : best) {
    centrals.tracks.push_back(winner ? winner->track : Followed());
    if (winner) chosen[winner->place.rank].push_back({winner->place.list, winner->is_orphan});
  }
  for (const auto &[index, is_orphan] : ranks.exchange_joined(std::move(chosen))) {
    (is_orphan ? centrals.of_orphans : centrals.of_subhaloes)[index] = true;
  }
  return centrals;
}

}  // namespace halofly
