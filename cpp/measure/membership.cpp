#include "measure/membership.hpp"

#include <ranges>

#include "measure/tally.hpp"
#include "parallel/lookup.hpp"
#include "parallel/sort.hpp"

namespace halofly {
namespace {

// A row costs its rank about as much as this many members, or samples of them.
constexpr double kMembersPerRow = 50;

std::vector<Partition<CatalogueOrder>::Load> loads_of(const std::vector<Halo> &haloes,
                                                      double rows_per_mass = 0) {
  std::vector<Partition<CatalogueOrder>::Load> loads;
  for (const Halo &halo : haloes)
    loads.push_back({CatalogueOrder(halo), 1 + rows_per_mass * halo.mass});
  return loads;
}

CatalogueOrder by_mass(const Halo &halo) { return CatalogueOrder(halo); }

// One round.
Stage<HaloList> sorted_rows(Round &round, const Partition<CatalogueOrder> &partition,
                            std::vector<Halo> haloes, RowKey key_of) {
  Parcels<Halo> parcels;
  if (round.ranks().size() == 1) parcels[0].swap(haloes);
  for (const Halo &halo : std::exchange(haloes, {}))
    parcels[partition.owner(key_of(halo))].push_back(halo);
  HaloList sorted;
  round.exchange(parcels, sorted.rows);
  co_await round;
  sorted.haloes = sorted_by(joined(std::move(parcels)), key_of);
  co_return sorted;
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

// Completes the rows, and returns what their holders are to hear.
Parcels<RowOfPart> take_reports(ThreadPool &threads, std::vector<Reports> &arrived,
                                const Epoch &epoch, RowKey key_of, HaloList &sorted) {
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
  std::vector<CatalogueOrder> keys(sorted.haloes.size());
  std::ranges::transform(sorted.haloes, keys.begin(), key_of);
  threads.for_ranges(heard.size(), 256, [&](size_t first, size_t end, int) {
    for (Heard &one : std::span(heard).subspan(first, end - first)) {
      one.halo = std::ranges::lower_bound(keys, one.report->key) - keys.begin();
    }
  });
  Lists<const Heard *> by_halo(keys.size());
  Parcels<RowOfPart> numbers;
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
  return sorted_rows(round, partition, std::move(list.haloes), by_mass).finish(round);
}

Stage<Parcels<RowOfPart>> list_rows(Round &round, ThreadPool &threads,
                                    const Partition<CatalogueOrder> &partition, RowKey key_of,
                                    Parts parts, Remembered ids, const Epoch &epoch,
                                    HaloList &list) {
  Holdings holdings(std::move(parts.members));
  holdings.parts.insert(holdings.parts.end(), parts.borrowed.begin(), parts.borrowed.end());
  holdings.places.resize(parts.keys.size());
  std::vector<Reports> of_tasks(std::min(threads.size(), 64));
  take_turns(threads, parts.keys.size(), of_tasks.size(), [&](size_t p, size_t task) {
    const int owner = partition.owner(parts.keys[p]);
    auto &witnesses = of_tasks[task].witnesses[owner];
    const size_t before = witnesses.size();
    const Tally tally(holdings.parts[p], epoch, witnesses, ids == Remembered::kCoreAndSamples);
    if (ids == Remembered::kNone) witnesses.resize(before);
    of_tasks[task].reports[owner].push_back(
        {parts.keys[p], tally, uint32_t(p), uint32_t(witnesses.size() - before)});
  });
  for (Reports &of_task : of_tasks) {
    round.exchange(of_task.reports);
    round.exchange(of_task.witnesses);
  }
  list = co_await sorted_rows(round, partition, std::move(list.haloes), key_of);
  list.holdings = std::move(holdings);
  co_return take_reports(threads, of_tasks, epoch, key_of, list);
}

Stage<> number_parts(Round &round, Parcels<RowOfPart> numbers, Holdings &holdings) {
  round.exchange(numbers);
  co_await round;
  for (const auto &[owner, of_owner] : numbers) {
    for (const auto &[row, part] : of_owner) holdings.places[part] = {row, owner};
  }
  co_return {};
}

HaloList sort_and_settle(Team team, HaloList list, const ParticleView &particles,
                         const Epoch &epoch, bool will_gather) {
  Round round(team.ranks);
  const double members_per_row = kMembersPerRow * (will_gather ? 1 : kSampleStride);
  const Partition<CatalogueOrder> partition(
      round, loads_of(list.haloes, 1 / (members_per_row * epoch.particle_mass)));
  round.reduce(list.speeds.counts, Reduce::kSum);
  round.reduce({&list.speeds.puffy, 1}, Reduce::kSum);
  Parts parts;
  for (size_t h = 0; h < list.haloes.size(); ++h)
    parts.add(by_mass(list.haloes[h]), std::move(list.members[h]));
  parts = return_to_holders(round, std::move(parts)).finish(round);
  for (size_t g = 0; g < list.giants.size(); ++g)
    parts.add(by_mass(list.giants[g]), std::move(list.members_of_giants[g]));
  settle_claims(team.threads, parts, particles.size());

  const SpeedRatios speeds = list.speeds;
  auto numbers =
      list_rows(round, team.threads, partition, by_mass, std::move(parts),
                particles.has_ids() ? Remembered::kCoreAndSamples : Remembered::kNone, epoch, list)
          .finish(round);
  number_parts(round, std::move(numbers), list.holdings).finish(round);
  list.speeds = speeds;
  return list;
}

void gather_members(Team team, HaloList &sorted) {
  const auto &[parts, places, storage] = sorted.holdings;
  Lists<std::span<const Member>> by_halo(sorted.haloes.size());
  LabelledLists<int64_t, Member> travelling;
  for (size_t p = 0; p < parts.size(); ++p) {
    const auto [row, owner] = places[p];
    if (owner == team.ranks.rank()) {
      by_halo[row - sorted.rows.first].push_back(parts[p]);
    } else {
      travelling.post(owner, row, parts[p]);
    }
  }
  Round round(team.ranks);
  travelling.exchange(round);
  round.run();
  travelling.for_each([&](int64_t row, std::span<const Member> part) {
    by_halo[row - sorted.rows.first].push_back(part);
  });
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
