#include "history/remembering.hpp"

#include <bit>

#include "properties/measurand.hpp"
#include "properties/table.hpp"

namespace halofly {
namespace {

template <bool kIsStellar>
void list_ids(const Members &members, std::vector<uint64_t> &ids) {
  size_t size = ids.size();
  ids.resize(size + members.size());
  for (const Member &member : members) {
    look_ahead(member);
    ids[size] = member.id;
    size += is_stellar(member.type) == kIsStellar && member.id != kNoId;
  }
  ids.resize(size);
}

IdRuns core_of(const Roster &roster) { return {std::span(roster.ids).first(roster.core_size())}; }

// Members whose radii differ by under 1%. Both values add to the same bits in any order.
struct MemberShell {
  float depth = HUGE_VALF;  // Of the outermost.
  int64_t mass = 0;         // In steps of Epoch::mass_step.

  uint32_t bin() const { return std::bit_cast<uint32_t>(depth) >> 16; }
  void add(const MemberShell &other) { depth = std::min(depth, other.depth), mass += other.mass; }
};

// Most parts are in order of radius.
void list_shells(const Members &members, const Epoch &epoch, std::vector<MemberShell> &shells) {
  MemberShell shell;
  for (const Member &member : members) {
    const MemberShell own{member.depth, epoch.in_mass_steps(member.mass)};
    if (own.bin() != shell.bin() && shell.mass > 0) shells.push_back(std::exchange(shell, {}));
    shell.add(own);
  }
  if (shell.mass > 0) shells.push_back(shell);
}

// It has its host halo's values so far. It keeps that one's motion, and so its angular momentum for
// each unit of mass.
void measure_central(std::span<const std::span<const MemberShell>> parts, double host_mass,
                     const Epoch &epoch, Halo &central) {
  uint32_t outermost = UINT32_MAX, innermost = 0;
  for (const MemberShell &shell : parts | std::views::join)
    outermost = std::min(outermost, shell.bin()), innermost = std::max(innermost, shell.bin());
  std::vector<MemberShell> bins(outermost > innermost ? 0 : innermost - outermost + 1);
  for (const MemberShell &shell : parts | std::views::join)
    bins[innermost - shell.bin()].add(shell);
  std::vector<std::pair<float, float>> shells;
  for (const auto &[depth, mass] : bins) {
    if (mass > 0) shells.emplace_back(float(central.radius / depth), float(mass * epoch.mass_step));
  }
  Profile profile;
  profile.assign_shells(shells, epoch);
  Measurand object(profile, profile.whole(), central.radius);
  measure_properties(object, kOfSubhaloes, Reads::kRadii, central);
  static const Property &turning = *property_named("AngularMomentum");
  for (double &value : std::span(values_of(turning, central), turning.width))
    value *= central.mass / host_mass;
}

}  // namespace

Source source_of(const Roster &roster, const Members &members) {
  std::vector<uint64_t> stellar, others;
  list_ids<true>(members, stellar);
  list_ids<false>(members, others);
  return Source({core_of(roster), {stellar}, {others}, {}});
}

Stage<std::vector<Source>> remember_members(Round &round, const FollowedStep &step,
                                            Listing &listing) {
  HaloList &list = listing.list;
  if (step.check_rows) {
    std::vector<int64_t> lengths;
    for (const Halo &subhalo : list.haloes) lengths.push_back(subhalo.length);
    step.check_rows(std::move(lengths));
  }
  co_await number_parts(round, std::move(listing.numbers), list.holdings);
  const auto list_stellar = [has_any = step.has_stellar()](const Members &members, auto &ids) {
    if (has_any) list_ids<true>(members, ids);
  };
  const auto shells_of = [&](const Members &members, auto &shells) {
    list_shells(members, step.epoch, shells);
  };
  auto of_stellar = started(extract_for_rows<uint64_t>(round, step.threads, list, list_stellar));
  auto of_others = started(extract_for_rows<uint64_t>(round, step.threads, list, list_ids<false>));
  const auto shells = co_await extract_for_rows<MemberShell>(round, step.threads, list, shells_of);
  const auto stellar = co_await of_stellar;
  const auto others = co_await of_others;

  std::vector<Source> sources(list.haloes.size());
  take_turns(step.threads, sources.size(), kTurns * step.threads.size(), [&](size_t s, size_t) {
    const Listing::Row &row = listing.rows[s];
    Halo &subhalo = list.haloes[s];
    sources[s] =
        Source({core_of(list.rosters[s]), stellar.by_row[s], others.by_row[s], {row.reserve}});
    if (is_central(subhalo) && !row.is_displaced && subhalo.length != row.host_length)
      measure_central(shells.by_row[s], row.host_mass, step.epoch, subhalo);
  });
  co_return sources;
}

}  // namespace halofly
