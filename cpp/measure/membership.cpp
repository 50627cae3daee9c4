#include "measure/membership.hpp"

#include <unordered_map>

#include "parallel/sort.hpp"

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

void count_members(const Members &members, Halo &halo) {
  halo.length = int64_t(members.size());
  const auto named =
      std::ranges::find_if(members, [](const Member &one) { return one.id != kNoId; });
  if (!members.empty()) halo.most_bound_id = named == members.end() ? kNoId : named->id;
  for (const Member &member : members) {
    ++halo.length_by_type[member.type];
    halo.mass_by_type[member.type] += member.mass;
  }
}

}  // namespace

HaloList sort_haloes(Communicator &ranks, HaloList list, bool has_members) {
  // By members too, or the first rank would get every large halo.
  const double per_member = has_members ? 1 / kMembersPerRow : 0;
  const auto destinations =
      sorted_destinations(ranks, list.haloes, catalogue_order,
                          [&](const Halo &halo) { return 1 + per_member * halo.length; });

  Parcels<Halo> haloes;
  Parcels<Member> members;
  std::vector<Members> staying;
  std::map<int, size_t> leaving;
  for (size_t h = 0; h < list.members.size(); ++h) {
    if (destinations[h] != ranks.rank()) leaving[destinations[h]] += list.members[h].size();
  }
  for (const auto &[rank, count] : leaving) members[rank].reserve(count);
  for (size_t h = 0; h < list.haloes.size(); ++h) {
    const int to = destinations[h];
    haloes[to].push_back(list.haloes[h]);
    if (!has_members) continue;
    Members moving = std::move(list.members[h]);
    if (to == ranks.rank()) {
      staying.push_back(std::move(moving));
    } else {
      members[to].insert(members[to].end(), moving.begin(), moving.end());
    }
  }
  HaloList sorted;
  sorted.speeds = std::exchange(list, {}).speeds;
  Round round(ranks);
  if (has_members) {
    round.reduce(sorted.speeds.counts, Reduce::kSum);
    round.reduce({&sorted.speeds.puffy, 1}, Reduce::kSum);
  }
  round.exchange(haloes, sorted.rows);
  round.exchange(members);
  round.run();
  for (const auto &[r, arrived] : haloes) {
    auto next = members[r].begin();
    for (size_t h = 0; h < arrived.size() && has_members; ++h) {
      if (r == ranks.rank()) {
        list.members.push_back(std::move(staying[h]));
      } else {
        list.members.emplace_back(next, next + arrived[h].length);
        next += arrived[h].length;
      }
    }
  }
  list.haloes = joined(std::move(haloes));
  for (const size_t h : sorted_order(list.haloes, catalogue_order)) {
    sorted.haloes.push_back(list.haloes[h]);
    if (has_members) sorted.members.push_back(std::move(list.members[h]));
  }
  return sorted;
}

std::vector<int64_t> settle_membership(Team team, HaloList &sorted, int64_t particle_count) {
  Communicator &ranks = team.ranks;
  const int64_t first_row = sorted.rows.first;
  std::vector<Parcels<Claim>> claims;
  Round round(ranks);
  send_for_members(
      round, team.threads, sorted.members, claims, [&](size_t h, size_t m, const Member &member) {
        return std::pair(
            int(member.origin.rank),
            Claim{int64_t(member.origin.index), first_row + int64_t(h), member.claim, uint32_t(m)});
      });
  round.run();

  // Few particles are claimed twice, so only those are looked at again.
  constexpr int64_t kDisputed = -2;
  std::vector<int64_t> rows(particle_count, -1);
  // Each thread takes a range of particles, and so writes where no other does.
  Lists<std::pair<Claim, int>> disputes(team.threads.size());
  team.threads.for_each(disputes.size(), [&](int64_t share, int) {
    const int64_t first = particle_count * share / disputes.size(),
                  end = particle_count * (share + 1) / disputes.size();
    const auto for_own_claims = [&](auto visit) {
      for (const auto &parcels : claims) {
        for (const auto &[r, parcel] : parcels) {
          for (const Claim &claim : parcel) {
            if (claim.particle >= first && claim.particle < end)
              visit(claim, r, rows[claim.particle]);
          }
        }
      }
    };
    for_own_claims(
        [](const Claim &claim, int, int64_t &row) { row = row == -1 ? claim.row : kDisputed; });
    for_own_claims([&](const Claim &claim, int r, int64_t row) {
      if (row == kDisputed) disputes[share].emplace_back(claim, r);
    });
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
    sorted.members[claim.row - first_row][claim.member].claim = -1;
  }
  team.threads.for_ranges(sorted.haloes.size(), 16, [&](int64_t first, int64_t end, int) {
    for (int64_t h = first; h < end; ++h) {
      std::erase_if(sorted.members[h], [](const Member &member) { return member.claim < 0; });
      count_members(sorted.members[h], sorted.haloes[h]);
    }
  });
  return rows;
}

}  // namespace halofly
