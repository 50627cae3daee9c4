#include "measure/parts.hpp"

#include <tuple>

namespace halofly {

Stage<Parts> return_to_holders(Round &round, Parts measured) {
  struct Run {
    CatalogueOrder key;
    size_t count;
  };
  const int rank = round.ranks().rank();
  Parts parts;
  Parcels<Run> runs;
  Parcels<Member> leaving;
  for (size_t p = 0; p < measured.keys.size(); ++p) {
    const CatalogueOrder &key = measured.keys[p];
    Members &members = measured.members[p];
    if (round.ranks().size() > 1) {
      std::erase_if(members, [&](const Member &member) {
        if (member.origin.rank == rank) return false;
        auto &to_holder = runs[member.origin.rank];
        if (to_holder.empty() || to_holder.back().key != key) to_holder.push_back({key, 0});
        ++to_holder.back().count;
        leaving[member.origin.rank].push_back(member);
        return true;
      });
      if (2 * members.size() < members.capacity()) members.shrink_to_fit();
    }
    parts.add(key, std::move(members));
  }
  round.exchange(runs);
  round.exchange(leaving);
  co_await round;
  for (const auto &[sender, of_sender] : runs) {
    auto next = leaving[sender].begin();
    for (const auto &[key, count] : of_sender) {
      parts.add(key, Members(next, next + count));
      next += count;
    }
  }
  co_return parts;
}

// Few particles are claimed twice. Bits find those, and only they are looked at again.
void settle_claims(ThreadPool &threads, Parts &parts, int64_t particle_count) {
  constexpr size_t kMostShares = 8;
  struct Bits {
    uint64_t once, twice;
  };
  const size_t shares = std::min<size_t>(threads.size(), kMostShares),
               words = particle_count / 64 + 1;
  Lists<Bits> claimed(shares, std::vector<Bits>(words));
  take_turns(threads, parts.members.size(), shares, [&](size_t p, size_t share) {
    for (Bits *const bits = claimed[share].data(); const Member &member : parts.members[p]) {
      look_ahead(member);
      Bits &word = bits[member.origin.index / 64];
      const uint64_t bit = uint64_t(1) << member.origin.index % 64;
      word.twice |= word.once & bit;
      word.once |= bit;
    }
  });
  std::vector<Bits> &all = claimed[0];
  for (size_t share = 1; share < shares; ++share) {
    for (size_t w = 0; w < words; ++w) {
      all[w].twice |= claimed[share][w].twice | (all[w].once & claimed[share][w].once);
      all[w].once |= claimed[share][w].once;
    }
  }

  struct Claim {
    uint64_t particle;
    Member *member;
    size_t part;
  };
  Lists<Claim> disputed(kTurns * threads.size());
  take_turns(threads, parts.members.size(), disputed.size(), [&](size_t p, size_t task) {
    for (Member &member : parts.members[p]) {
      look_ahead(member);
      const uint64_t index = member.origin.index;
      if (all[index / 64].twice >> index % 64 & 1) disputed[task].push_back({index, &member, p});
    }
  });
  std::vector<Claim> claims = joined(std::move(disputed));
  std::ranges::sort(claims, [&](const Claim &a, const Claim &b) {
    if (a.particle != b.particle) return a.particle < b.particle;
    return std::tie(b.member->depth, parts.keys[a.part]) <
           std::tie(a.member->depth, parts.keys[b.part]);
  });
  std::vector<uint8_t> has_lost(parts.members.size());
  for (size_t c = 1; c < claims.size(); ++c) {
    if (claims[c].particle != claims[c - 1].particle) continue;
    claims[c].member->depth = -1;
    has_lost[claims[c].part] = true;
  }
  take_turns(threads, has_lost.size(), kTurns * threads.size(), [&](size_t p, size_t) {
    if (has_lost[p])
      std::erase_if(parts.members[p], [](const Member &one) { return one.depth < 0; });
  });
}

}  // namespace halofly
