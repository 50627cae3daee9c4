#include "history/claims.hpp"

#include <atomic>
#include <unordered_map>

#include "measure/tally.hpp"

namespace halofly {
namespace {

struct Claim {
  int64_t particle, row;
  float strength;
  uint32_t member;

  bool beats(const Claim &other) const {
    return std::pair(strength, -row) > std::pair(other.strength, -other.row);
  }
};

// Collective. Each thread packs its own parcels, with its part of every subhalo.
std::vector<Parcels<Claim>> send_claims(Team team, const HaloList &sorted) {
  constexpr int kMostShares = 64;
  const size_t shares = std::min(team.threads.size(), kMostShares);
  std::vector<Parcels<Claim>> claims(shares);
  team.threads.for_each(shares, [&](size_t share, int) {
    Parcels<Claim> parcels;
    for (size_t h = 0; h < sorted.members.size(); ++h) {
      const Members &members = sorted.members[h];
      for (size_t m = members.size() * share / shares, end = members.size() * (share + 1) / shares;
           m < end; ++m) {
        parcels[members[m].origin.rank].emplace_back() = {int64_t(members[m].origin.index),
                                                          sorted.rows.first + int64_t(h),
                                                          members[m].depth, uint32_t(m)};
      }
    }
    claims[share] = std::move(parcels);
  });
  Round round(team.ranks);
  for (auto &parcels : claims) round.exchange(parcels);
  round.run();
  return claims;
}

}  // namespace

std::vector<int64_t> settle_claims(Team team, HaloList &sorted, int64_t particle_count,
                                   const Epoch &epoch) {
  Communicator &ranks = team.ranks;
  const int64_t first_row = sorted.rows.first;
  const auto claims = send_claims(team, sorted);

  // Few particles are claimed twice, so only those are looked at again.
  constexpr int64_t kDisputed = -2;
  std::vector<int64_t> rows(particle_count, -1);
  const auto for_claims = [&](auto visit) {
    team.threads.for_each(claims.size(), [&](int64_t share, int) {
      for (const auto &[r, parcel] : claims[share]) {
        for (const Claim &claim : parcel)
          visit(claim, r, std::atomic_ref(rows[claim.particle]), share);
      }
    });
  };
  constexpr auto kRelaxed = std::memory_order_relaxed;
  for_claims([](const Claim &claim, int, auto row, int64_t) {
    if (row.exchange(claim.row, kRelaxed) != -1) row.store(kDisputed, kRelaxed);
  });
  Lists<std::pair<Claim, int>> disputes(claims.size());
  for_claims([&](const Claim &claim, int r, auto row, int64_t share) {
    if (row.load(kRelaxed) == kDisputed) disputes[share].emplace_back(claim, r);
  });
  // The strongest claim wins, and the others go back to their haloes' ranks.
  std::unordered_map<int64_t, std::pair<Claim, int>> winners;
  Parcels<Claim> lost;
  for (auto contender : joined(std::move(disputes))) {
    const auto [entry, is_first] = winners.try_emplace(contender.first.particle, contender);
    if (is_first) continue;
    if (contender.first.beats(entry->second.first)) std::swap(contender, entry->second);
    lost[contender.second].push_back(contender.first);
  }
  for (const auto &[particle, winner] : winners) rows[particle] = winner.first.row;

  for (const Claim &claim : ranks.exchange_joined(std::move(lost))) {
    sorted.members[claim.row - first_row][claim.member].depth = -1;
  }
  team.threads.for_ranges(sorted.haloes.size(), 16, [&](int64_t first, int64_t end, int) {
    for (int64_t h = first; h < end; ++h) {
      std::erase_if(sorted.members[h], [](const Member &member) { return member.depth < 0; });
      count_members(sorted.members[h], epoch, sorted.haloes[h]);
    }
  });
  return rows;
}

}  // namespace halofly
