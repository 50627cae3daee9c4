#include "measure/membership.hpp"

#include <ranges>

#include "measure/tally.hpp"
#include "parallel/sort.hpp"

namespace halofly {
namespace {

// Threads take haloes, which differ much in size, in this many turns each.
constexpr int64_t kTurns = 8;
// A row costs its rank about as much as this many members, or samples of them.
constexpr double kMembersPerRow = 50;

// The parts of haloes that this rank holds.
struct Parts {
  std::vector<Members> members;
  std::vector<CatalogueOrder> keys;

  void add(const CatalogueOrder &key, Members part) {
    if (part.empty()) return;
    keys.push_back(key);
    members.push_back(std::move(part));
  }
};

// Calls `work(item, task)`. A task takes every so-manieth item.
template <class Work>
void take_turns(ThreadPool &threads, size_t count, size_t tasks, Work work) {
  threads.for_each(tasks, [&](size_t task, int) {
    for (size_t item = task; item < count; item += tasks) work(item, task);
  });
}

std::vector<Partition<CatalogueOrder>::Load> loads_of(const std::vector<Halo> &haloes,
                                                      double rows_per_mass = 0) {
  std::vector<Partition<CatalogueOrder>::Load> loads;
  for (const Halo &halo : haloes)
    loads.push_back({CatalogueOrder(halo), 1 + rows_per_mass * halo.mass});
  return loads;
}

// Runs the round.
Parts return_to_holders(Round &round, HaloList &list) {
  struct Run {
    CatalogueOrder key;
    size_t count;
  };
  const int rank = round.ranks().rank();
  Parts parts;
  Parcels<Run> runs;
  Parcels<Member> leaving;
  for (size_t h = 0; h < list.haloes.size(); ++h) {
    const CatalogueOrder key(list.haloes[h]);
    if (round.ranks().size() > 1) {
      std::erase_if(list.members[h], [&](const Member &member) {
        if (member.origin.rank == rank) return false;
        auto &to_holder = runs[member.origin.rank];
        if (to_holder.empty() || to_holder.back().key != key) to_holder.push_back({key, 0});
        ++to_holder.back().count;
        leaving[member.origin.rank].push_back(member);
        return true;
      });
      if (2 * list.members[h].size() < list.members[h].capacity()) list.members[h].shrink_to_fit();
    }
    parts.add(key, std::move(list.members[h]));
  }
  for (size_t g = 0; g < list.giants.size(); ++g) {
    parts.add(CatalogueOrder(list.giants[g]), std::move(list.members_of_giants[g]));
  }
  round.exchange(runs);
  round.exchange(leaving);
  round.run();
  for (const auto &[sender, of_sender] : runs) {
    auto next = leaving[sender].begin();
    for (const auto &[key, count] : of_sender) {
      parts.add(key, Members(next, next + count));
      next += count;
    }
  }
  return parts;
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

// Runs the round.
HaloList sorted_rows(Round &round, const Partition<CatalogueOrder> &partition,
                     std::vector<Halo> haloes) {
  Parcels<Halo> parcels;
  if (round.ranks().size() == 1) parcels[0].swap(haloes);
  for (const Halo &halo : std::exchange(haloes, {}))
    parcels[partition.owner(CatalogueOrder(halo))].push_back(halo);
  HaloList sorted;
  round.exchange(parcels, sorted.rows);
  round.run();
  sorted.haloes =
      sorted_by(joined(std::move(parcels)), [](const Halo &halo) { return CatalogueOrder(halo); });
  return sorted;
}

struct Report {
  CatalogueOrder key;
  Tally tally;
  uint32_t part, witness_count;
};

// One task's reports, and their witnesses one after the other.
struct Reports {
  Parcels<Report> reports;
  Parcels<Witness> witnesses;
};

struct Numbered {
  int64_t row;
  uint32_t part;
};

// Completes the rows, and returns what their holders are to hear.
Parcels<Numbered> take_reports(ThreadPool &threads, std::vector<Reports> &arrived,
                               const Epoch &epoch, HaloList &sorted) {
  struct Heard {
    const Report *report;
    std::span<const Witness> witnesses;
    int holder;
    size_t halo = 0;
  };
  std::vector<Heard> heard;
  for (const auto &[reports, witnesses] : arrived) {
    for (const auto &[holder, of_holder] : reports) {
      auto rest = witnesses.of(holder);
      for (const Report &report : of_holder) {
        heard.push_back({&report, rest.first(report.witness_count), holder});
        rest = rest.subspan(report.witness_count);
      }
    }
  }
  const std::vector<CatalogueOrder> keys(sorted.haloes.begin(), sorted.haloes.end());
  threads.for_ranges(heard.size(), 256, [&](size_t first, size_t end, int) {
    for (Heard &one : std::span(heard).subspan(first, end - first)) {
      one.halo = std::ranges::lower_bound(keys, one.report->key) - keys.begin();
    }
  });
  Lists<const Heard *> by_halo(keys.size());
  Parcels<Numbered> numbers;
  for (const Heard &one : heard) {
    by_halo[one.halo].push_back(&one);
    numbers[one.holder].push_back({sorted.rows.first + int64_t(one.halo), one.report->part});
  }
  sorted.rosters.resize(keys.size());
  take_turns(threads, keys.size(), kTurns * threads.size(), [&](size_t h, size_t) {
    Tally tally;
    std::vector<Witness> witnesses;
    for (const Heard *one : by_halo[h]) {
      tally += one->report->tally;
      witnesses.insert(witnesses.end(), one->witnesses.begin(), one->witnesses.end());
    }
    sorted.rosters[h] = tally.complete(sorted.haloes[h], witnesses, epoch);
  });
  return numbers;
}

}  // namespace

HaloList sort_haloes(Communicator &ranks, HaloList list) {
  const Partition<CatalogueOrder> partition(ranks, loads_of(list.haloes));
  Round round(ranks);
  return sorted_rows(round, partition, std::move(list.haloes));
}

HaloList sort_and_settle(Team team, HaloList list, const ParticleView &particles,
                         const Epoch &epoch, bool will_gather) {
  Round round(team.ranks);
  const double members_per_row = kMembersPerRow * (will_gather ? 1 : kSampleStride);
  const Partition<CatalogueOrder> partition(
      round, loads_of(list.haloes, 1 / (members_per_row * epoch.particle_mass)));
  round.reduce(list.speeds.counts, Reduce::kSum);
  round.reduce({&list.speeds.puffy, 1}, Reduce::kSum);
  Parts parts = return_to_holders(round, list);
  settle_claims(team.threads, parts, particles.size());

  std::vector<Reports> of_tasks(std::min(team.threads.size(), 64));
  take_turns(team.threads, parts.keys.size(), of_tasks.size(), [&](size_t p, size_t task) {
    const int owner = partition.owner(parts.keys[p]);
    auto &witnesses = of_tasks[task].witnesses[owner];
    const size_t before = witnesses.size();
    const Tally tally(parts.members[p], epoch, witnesses);
    if (!particles.has_ids()) witnesses.resize(before);
    of_tasks[task].reports[owner].push_back(
        {parts.keys[p], tally, uint32_t(p), uint32_t(witnesses.size() - before)});
  });
  for (auto &[reports, witnesses] : of_tasks) {
    round.exchange(reports);
    round.exchange(witnesses);
  }
  HaloList sorted = sorted_rows(round, partition, std::move(list.haloes));
  sorted.speeds = list.speeds;

  sorted.holdings = {std::move(parts.members), std::vector<Place>(parts.keys.size())};
  for (const auto &[owner, numbers] :
       team.ranks.exchange(take_reports(team.threads, of_tasks, epoch, sorted))) {
    for (const auto &[row, part] : numbers) sorted.holdings.places[part] = {row, owner};
  }
  return sorted;
}

void gather_members(Team team, HaloList &sorted) {
  struct Run {
    int64_t row;
    size_t count;
  };
  const auto &[parts, places] = sorted.holdings;
  Lists<std::span<const Member>> by_halo(sorted.haloes.size());
  Parcels<Run> runs;
  Parcels<Member> members;
  for (size_t p = 0; p < parts.size(); ++p) {
    const auto [row, owner] = places[p];
    if (owner == team.ranks.rank()) {
      by_halo[row - sorted.rows.first].push_back(parts[p]);
      continue;
    }
    runs[owner].push_back({row, parts[p].size()});
    members[owner].insert(members[owner].end(), parts[p].begin(), parts[p].end());
  }
  Round round(team.ranks);
  round.exchange(runs);
  round.exchange(members);
  round.run();
  for (const auto &[holder, of_holder] : runs) {
    auto rest = members.of(holder);
    for (const auto &[row, count] : of_holder) {
      by_halo[row - sorted.rows.first].push_back(rest.first(count));
      rest = rest.subspan(count);
    }
  }
  sorted.members.assign(by_halo.size(), {});
  take_turns(team.threads, by_halo.size(), kTurns * team.threads.size(), [&](size_t h, size_t) {
    Members &all = sorted.members[h];
    all.reserve(sorted.haloes[h].length);
    for (const auto &part : by_halo[h]) all.insert(all.end(), part.begin(), part.end());
    const auto order = [](const Member &one) { return std::pair(one.order, one.id); };
    if (!std::ranges::is_sorted(all, {}, order)) std::ranges::sort(all, {}, order);
  });
}

void fill_membership(ThreadPool &threads, const Holdings &holdings, int64_t first,
                     std::span<int64_t> rows) {
  const auto clear = [&](int64_t task, int) {
    const int64_t shares = threads.size();
    std::fill(rows.begin() + rows.size() * task / shares,
              rows.begin() + rows.size() * (task + 1) / shares, -1);
  };
  const auto fill = [&](int64_t task, int) {
    for (size_t p = task; p < holdings.parts.size(); p += kTurns * threads.size()) {
      for (const int64_t row = holdings.places[p].row; const Member &member : holdings.parts[p]) {
        look_ahead(member);
        if (const size_t index = member.origin.index - first; index < rows.size())
          rows[index] = row;
      }
    }
  };
  // A std::function holds a reference without allocating.
  threads.for_each(threads.size(), std::cref(clear));
  threads.for_each(kTurns * threads.size(), std::cref(fill));
}

}  // namespace halofly
