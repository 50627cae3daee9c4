#include "history/remembering.hpp"

#include <bit>

#include "parallel/lookup.hpp"
#include "properties/measurand.hpp"
#include "properties/table.hpp"

namespace halofly {
namespace {

struct Weight {
  float depth, mass;
};

// What a row needs of some members.
struct Extract {
  Scratch<uint64_t> stellar, others;
  Scratch<Weight> weights;

  void assign(std::span<const Member> members) {
    stellar.clear(), others.resize(members.size()), weights.resize(members.size());
    uint64_t *next = others.data();
    for (Weight *weight = weights.data(); const Member &member : members) {
      look_ahead(member);
      *weight++ = {member.depth, member.mass};
      if (member.id == kNoId) continue;
      is_stellar(member.type) ? stellar.push_back(member.id) : void(*next++ = member.id);
    }
    others.resize(next - others.data());
  }
};

// One task's extracts, by row.
struct Extracts {
  LabelledLists<int64_t, uint64_t> stellar, others;
  LabelledLists<int64_t, Weight> weights;
};

std::vector<Extracts> post_extracts(ThreadPool &threads, const Holdings &held) {
  std::vector<Extracts> of_tasks(std::min(threads.size(), 64));
  threads.for_each(of_tasks.size(), [&](size_t task, int) {
    Extracts &posted = of_tasks[task];
    std::map<int, size_t> sizes;
    for (size_t p = task; p < held.parts.size(); p += of_tasks.size())
      sizes[held.places[p].rank] += held.parts[p].size();
    for (const auto &[rank, size] : sizes)
      posted.others.reserve(rank, size), posted.weights.reserve(rank, size);
    Extract extract;
    for (size_t p = task; p < held.parts.size(); p += of_tasks.size()) {
      const auto [row, rank] = held.places[p];
      extract.assign(held.parts[p]);
      if (!extract.stellar.empty()) posted.stellar.post(rank, row, extract.stellar);
      posted.others.post(rank, row, extract.others);
      posted.weights.post(rank, row, extract.weights);
    }
  });
  return of_tasks;
}

Sources::Ids core_of(const Roster &roster) {
  return std::span(roster.ids).first(roster.core_size());
}

// In shells that are under 1% thick, and whose masses add to the same bits in any order.
std::vector<std::pair<float, float>> shells_of(std::span<const std::span<const Weight>> parts,
                                               double radius, const Epoch &epoch) {
  struct Shell {
    float depth = HUGE_VALF;  // Of its outermost member.
    int64_t mass = 0;
  };
  const auto bin_of = [](const Weight &one) { return std::bit_cast<uint32_t>(one.depth) >> 16; };
  uint32_t outermost = UINT32_MAX, innermost = 0;
  for (const auto &part : parts) {
    for (const Weight &one : part)
      outermost = std::min(outermost, bin_of(one)), innermost = std::max(innermost, bin_of(one));
  }
  std::vector<Shell> bins(outermost > innermost ? 0 : innermost - outermost + 1);
  for (const auto &part : parts) {
    for (const Weight &one : part) {
      Shell &shell = bins[innermost - bin_of(one)];
      shell.depth = std::min(shell.depth, one.depth), shell.mass += epoch.in_mass_steps(one.mass);
    }
  }
  std::vector<std::pair<float, float>> shells;
  for (const auto &[depth, mass] : bins) {
    if (mass > 0) shells.emplace_back(float(radius / depth), float(mass * epoch.mass_step));
  }
  return shells;
}

// It has its host halo's values so far. It keeps that one's motion, and so its angular momentum for
// each unit of mass.
void measure_central(std::span<const std::span<const Weight>> parts, double host_mass,
                     const Epoch &epoch, Halo &central) {
  Profile profile;
  profile.assign_shells(shells_of(parts, central.radius, epoch), epoch);
  Measurand object(profile, profile.whole(), central.radius);
  measure_properties(object, kOfSubhaloes, Reads::kRadii, central);
  static const Property &turning = *property_named("AngularMomentum");
  for (double &value : std::span(values_of(turning, central), turning.width))
    value *= central.mass / host_mass;
}

}  // namespace

void add_source(const Roster &roster, const Members &members, Sources &sources) {
  Extract extract;
  extract.assign(members);
  sources.add_whole({core_of(roster), extract.stellar, extract.others, {}});
}

Stage<Sources> remember_members(Round &round, const FollowedStep &step, Listing &listing) {
  HaloList &list = listing.list;
  if (step.check_rows) {
    std::vector<int64_t> lengths;
    for (const Halo &subhalo : list.haloes) lengths.push_back(subhalo.length);
    step.check_rows(std::move(lengths));
  }
  co_await number_parts(round, std::move(listing.numbers), list.holdings);
  std::vector<Extracts> extracts = post_extracts(step.threads, list.holdings);
  for (Extracts &of_task : extracts) {
    of_task.stellar.exchange(round), of_task.others.exchange(round),
        of_task.weights.exchange(round);
  }
  co_await round;

  const auto stellar = by_row(extracts, &Extracts::stellar, list.rows.first, list.haloes.size());
  const auto others = by_row(extracts, &Extracts::others, list.rows.first, list.haloes.size());
  const auto weights = by_row(extracts, &Extracts::weights, list.rows.first, list.haloes.size());
  take_turns(step.threads, list.haloes.size(), kTurns * step.threads.size(), [&](size_t s, size_t) {
    const Listing::Row &row = listing.rows[s];
    Halo &subhalo = list.haloes[s];
    if (is_central(subhalo) && !row.is_displaced && subhalo.length != row.host_length)
      measure_central(weights[s], row.host_mass, step.epoch, subhalo);
  });
  Sources sources;
  for (size_t s = 0; s < list.haloes.size(); ++s) {
    const Sources::Ids core[] = {core_of(list.rosters[s])}, reserve[] = {listing.rows[s].reserve};
    sources.add({core, stellar[s], others[s], reserve});
  }
  sources.shrink_to_fit();
  co_return sources;
}

}  // namespace halofly
