#include "measure/host_haloes.hpp"

#include "measure/all_matter.hpp"
#include "measure/halo_edge.hpp"
#include "measure/properties.hpp"
#include "measure/unbinding.hpp"

namespace halofly {
namespace {

struct Measured {
  Search search;
  Halo halo;  // Its mass is 0 once it is dropped.
  Members members;
  bool needs_wider_search = false;
  int all_matter_searches = 0;
  std::optional<double> speed_ratio = {};
  bool is_puffy = false;
};

Measured measure(const Neighbourhood &neighbourhood, const Epoch &epoch, bool has_velocities,
                 double least_mass, Helpers helpers) {
  // About half of all candidates are too light, and most of those show it by their count alone.
  if (is_too_light(neighbourhood, least_mass)) return {};
  Profile profile = make_profile(neighbourhood, epoch, helpers);
  Measured result{neighbourhood.search, {}, {}};
  Halo &halo = result.halo;
  measure_all_matter(profile, epoch, halo);
  if (has_velocities) result.speed_ratio = speed_ratio(profile, epoch);
  if (result.speed_ratio) {
    const auto [count, mass, dips] = edge_within(profile.by_radius, epoch.mean200);
    result.is_puffy = profile.by_radius[count / 2].radius >
                      SpeedRatios::kPuffyRadii * sphere_radius(mass, epoch.mean200);
  }
  unbind(profile.by_radius, epoch, has_velocities, helpers);
  const HaloEdge edge = find_edge(profile, neighbourhood.search, epoch, least_mass);
  static_cast<Candidate &>(halo) = edge.sphere;
  result.needs_wider_search = edge.verdict == HaloEdge::kNeedsWiderSearch;
  if (edge.verdict != HaloEdge::kFound) return result;
  measure_properties(profile.by_radius, edge.count, epoch, halo, helpers);
  result.members = list_members(std::span(profile.by_radius).first(edge.count), halo, helpers);
  return result;
}

// Of neighbourhoods from the largest down, those that would keep one thread busy after the others
// have finished all the rest. All threads work on each of those together.
size_t count_giants(const std::vector<Neighbourhood> &neighbourhoods, int threads) {
  constexpr size_t kLeastGiant = 1 << 15;
  size_t rest = 0, giants = 0;
  for (const Neighbourhood &one : neighbourhoods) rest += one.particles.size();
  for (; giants < neighbourhoods.size(); ++giants) {
    const size_t size = neighbourhoods[giants].particles.size();
    if (size < kLeastGiant || size * threads <= rest) break;
    rest -= size;
  }
  return giants;
}

// A search that has a tag is for the all-matter masses of that one of `measured`.
void measure_all(ThreadPool &threads, std::vector<Neighbourhood> neighbourhoods, const Epoch &epoch,
                 bool has_velocities, double least_mass, std::vector<Measured> &measured) {
  // Largest first, so that threads finish together.
  std::ranges::sort(neighbourhoods, std::greater(), [](const auto &n) { return n.search.reach; });
  const size_t done = measured.size();
  measured.resize(done + neighbourhoods.size());
  const auto measure_one = [&](size_t n, Helpers helpers) {
    const Neighbourhood around = std::move(neighbourhoods[n]);
    if (around.search.tag >= 0) {
      return add_all_matter(around, epoch, measured[around.search.tag].halo);
    }
    measured[done + n] = measure(around, epoch, has_velocities, least_mass, helpers);
  };
  const size_t giants = count_giants(neighbourhoods, threads.size());
  for (size_t n = 0; n < giants; ++n) measure_one(n, Helpers(threads));
  threads.for_each(neighbourhoods.size() - giants,
                   [&](int64_t n, int) { measure_one(giants + n, {}); });
}

// Asks the home of a halo's centre whether a larger one hides it, and if not, to search again.
struct Inquiry : Extent {
  int32_t rank;
  int64_t index;
  std::optional<Search> next;
};

// Runs the round. Returns the next searches, and lists for each rank those of its haloes that are
// hidden. A halo that awaits a wider search is only hidden by one that is fully measured.
std::vector<Search> review(Round &round, ThreadPool &threads, const Regions &regions,
                           const Universe &universe, const Epoch &epoch,
                           std::vector<Measured> &measured, Parcels<int64_t> &hidden) {
  const int rank = round.ranks().rank();
  std::vector<Extent> own_extents;
  std::vector<Inquiry> own_inquiries;
  for (int64_t m = 0; m < std::ssize(measured); ++m) {
    Measured &one = measured[m];
    if (one.halo.mass == 0) continue;
    const Extent extent(one.halo, one.search, epoch);
    if (one.needs_wider_search) {
      own_inquiries.push_back({extent, rank, m, widened(one.search)});
      one.halo.mass = 0;
      continue;
    }
    own_extents.push_back(extent);
    own_inquiries.push_back(
        {extent, rank, m, all_matter_search(one.halo, one.all_matter_searches++, epoch, rank, m)});
  }
  auto extents = regions.at_homes_in_reach(std::move(own_extents));
  auto inquiries = regions.at_home(std::move(own_inquiries));
  round.exchange(extents);
  round.exchange(inquiries);
  round.run();

  const SphereIndex larger(threads, halo_grid(universe), joined(std::move(extents)));
  std::vector<Search> searches;
  for (const Inquiry &inquiry : joined(std::move(inquiries))) {
    if (inquiry.is_hidden_by(larger)) {
      hidden[inquiry.rank].push_back(inquiry.index);
    } else if (inquiry.next) {
      searches.push_back(*inquiry.next);
    }
  }
  return searches;
}

}  // namespace

HaloList measure_host_haloes(Team team, const std::vector<Candidate> &candidates,
                             const ParticleView &particles, const Universe &universe,
                             const Epoch &epoch, double least_mass) {
  Round round(team.ranks);
  const NeighbourhoodFetcher fetcher(round, team.threads, particles, universe);
  std::vector<Search> searches;
  for (const Candidate &candidate : candidates) {
    searches.push_back(first_search(candidate, epoch, least_mass));
  }
  move_home(round, fetcher.regions(), searches);
  round.run();

  HaloList list;
  std::vector<Measured> measured;
  for (Parcels<int64_t> hidden;;) {
    round.exchange(hidden);
    auto neighbourhoods = fetcher.fetch(round, searches);
    for (const int64_t m : joined(std::move(hidden))) measured[m] = {};
    if (!neighbourhoods) break;
    measure_all(team.threads, std::move(*neighbourhoods), epoch, particles.has_velocities(),
                least_mass, measured);
    for (Measured &one : measured) {
      if (const auto ratio = std::exchange(one.speed_ratio, {})) {
        list.speeds.add(*ratio);
        list.speeds.puffy += one.is_puffy;
      }
    }
    searches = review(round, team.threads, fetcher.regions(), universe, epoch, measured, hidden);
  }
  for (Measured &one : measured) {
    if (one.halo.mass == 0) continue;
    one.halo.length = int64_t(one.members.size());
    list.haloes.push_back(one.halo);
    list.members.push_back(std::move(one.members));
  }
  return list;
}

}  // namespace halofly
