#include "measure/tally.hpp"

#include <numeric>
#include <optional>

namespace halofly {

Tally::Tally(std::span<const Member> members, const Epoch &epoch, std::vector<Witness> &witnesses,
             bool with_samples) {
  std::array<Witness, kCoreSize + 1> first;  // The first tracers, in order.
  size_t kept = 0;
  std::optional<Witness> first_gas;
  for (size_t run = 0, end; run < members.size(); run = end) {  // Of like particles.
    const Member &like = members[run];
    for (end = run;
         end < members.size() && members[end].type == like.type && members[end].mass == like.mass;
         ++end) {
      look_ahead(members[end]);
      const Witness witness{members[end].id, members[end].order, is_tracer(members[end])};
      if (!witness.is_tracer) {
        if (witness.id != kNoId && !(first_gas && *first_gas < witness)) first_gas = witness;
        continue;
      }
      ++tracer_count;
      if (with_samples && is_sample(witness.id)) witnesses.push_back(witness);
      if (kept == kCoreSize && !(witness < first[kept - 1])) continue;
      size_t place = kept;
      for (; place > 0 && witness < first[place - 1]; --place) first[place] = first[place - 1];
      first[place] = witness;
      kept += kept < kCoreSize;
    }
    const int64_t mass = int64_t(end - run) * epoch.in_mass_steps(like.mass);
    counts[like.type] += end - run;
    masses[like.type] += mass;
    heavy_mass += epoch.zoom.is_heavy(like) * mass;
  }
  if (first_gas) witnesses.push_back(*first_gas);
  std::copy_if(first.begin(), first.begin() + kept, std::back_inserter(witnesses),
               [&](const Witness &one) { return !(with_samples && is_sample(one.id)); });
}

Tally &Tally::operator+=(const Tally &other) {
  for (int type = 0; type < kParticleTypes; ++type)
    counts[type] += other.counts[type], masses[type] += other.masses[type];
  heavy_mass += other.heavy_mass, tracer_count += other.tracer_count;
  return *this;
}

Roster Tally::complete(Halo &halo, std::span<Witness> witnesses, const Epoch &epoch) const {
  halo.length_by_type = counts;
  halo.length = std::reduce(counts.begin(), counts.end());
  for (int type = 0; type < kParticleTypes; ++type)
    halo.mass_by_type[type] = masses[type] * epoch.mass_step;
  halo.contamination =
      heavy_mass > 0 ? double(heavy_mass) / std::reduce(masses.begin(), masses.end()) : 0;
  std::sort(witnesses.begin(), witnesses.end());
  if (halo.length > 0) halo.most_bound_id = witnesses.empty() ? kNoId : witnesses[0].id;
  Roster roster{tracer_count, {}};
  roster.ids.reserve(witnesses.size());
  for (const Witness &witness : witnesses) {
    if (witness.is_tracer && (roster.ids.size() < kCoreSize || is_sample(witness.id)))
      roster.ids.push_back(witness.id);
  }
  return roster;
}

Roster count_members(const Members &members, const Epoch &epoch, Halo &halo) {
  std::vector<Witness> witnesses;
  const Tally tally(members, epoch, witnesses);
  return tally.complete(halo, witnesses, epoch);
}

}  // namespace halofly
