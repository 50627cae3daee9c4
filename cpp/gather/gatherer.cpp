#include "gather/gatherer.hpp"

#include "parallel/sort.hpp"

namespace halofly {
namespace {

// A giant takes some sixty rounds, so it must have this many particles, and this share of those
// that a rank holds.
constexpr double kLeastGiant = 1 << 18, kLeastGiantShare = 0.25;
// All threads of a rank work on a halo of this many, if one alone would keep the others waiting.
constexpr double kLeastForThreads = 1 << 15;
// The sphere of a search is about this many times as dense as the box.
constexpr double kUsualOverdensity = 130;
// A search is large if a thread has time for fewer than this many like it.
constexpr double kTurns = 50;

}  // namespace

struct Gatherer::Request : Search {
  int32_t home;
  uint32_t number : 31;   // Among its home's.
  uint32_t is_giant : 1;  // Or may be, until its particles are counted.

  uint64_t name() const { return uint64_t(home) << 32 | number; }
};

// The particles that other ranks have sent.
struct Gatherer::Arrivals {
  Parcels<Neighbour> particles;
  std::unordered_map<uint64_t, ParticleRuns> by_request;
};

Gatherer::Gatherer(Round &round, ThreadPool &threads, const ParticleView &particles,
                   const Universe &universe, double spacing)
    : team_{round.ranks(), threads},
      universe_(universe),
      regions_(regions_of(round.ranks(), universe)),
      holders_(round, threads, particles, regions_),
      store_(team_, particles, RegionGrid(universe.box_size / spacing, universe.shape)) {}

double Gatherer::likely_count(const Search &search) const {
  const double radius = search.reach / kTicksPerBox * universe_.particles_per_side();
  return kUsualOverdensity * kUnitSphereVolume * radius * radius * radius;
}

double Gatherer::least_giant() const {
  const double each = universe_.effective_count() * universe_.zoom.box_share / team_.ranks.size();
  return std::max(kLeastGiant, kLeastGiantShare * each);
}

auto Gatherer::to_holders(const std::vector<Search> &searches) const -> Parcels<Request> {
  const int rank = team_.ranks.rank(), ranks = team_.ranks.size();
  Parcels<Request> parcels;
  for (uint32_t number = 0; const Search &search : searches) {
    Request request{search, rank, number++ & INT32_MAX, false};
    if (request.rank < 0) request.rank = holders_.one_at(search.position);
    std::vector<int> holders;
    if (ranks > 1 && (2 * likely_count(search) > least_giant() || !holders_.knows(search.reach))) {
      request.is_giant = true;
      for (int r = 0; r < ranks; ++r) holders.push_back(r);
    } else if (ranks > 1) {
      holders = holders_.near(search.position, search.reach);
    }
    if (request.rank < 0) request.rank = holders.empty() ? rank : holders[number % holders.size()];
    for (const int holder : holders) {
      if (holder != request.rank) parcels[holder].push_back(request);
    }
    parcels[request.rank].push_back(request);
  }
  return parcels;
}

// Collective, if any request may be for a giant. Every rank has those, and in the same order.
void Gatherer::find_giants(std::vector<Request> &requests) const {
  std::vector<int64_t> counts;
  ParticleStore::Room room;
  for (const Request &request : requests) {
    if (!request.is_giant) continue;
    const SearchFrame frame(request.position, request.reach, universe_.shape);
    counts.push_back(std::ranges::count_if(
        store_.load(request, room, Crew(team_.threads)),
        [&](const Neighbour &one) { return frame.reaches(frame.offset(one.position)); }));
  }
  if (counts.empty()) return;
  team_.ranks.reduce(counts, Reduce::kSum);
  for (auto count = counts.begin(); Request &request : requests) {
    if (request.is_giant) request.is_giant = *count++ >= least_giant();
  }
}

// Collective.
auto Gatherer::exchange_edges(const std::vector<Request> &requests) const -> Arrivals {
  struct Run {
    uint64_t request;
    size_t count;
  };
  Arrivals arrivals;
  Parcels<Run> sizes;
  ParticleStore::Room room;
  for (const Request &request : requests) {
    if (request.is_giant || request.rank == team_.ranks.rank()) continue;
    const SearchFrame frame(request.position, request.reach, universe_.shape);
    size_t count = 0;
    for (const Neighbour &particle : store_.load(request, room)) {
      if (!frame.reaches(frame.offset(particle.position))) continue;
      arrivals.particles[request.rank].push_back(particle);
      ++count;
    }
    if (count > 0) sizes[request.rank].push_back({request.name(), count});
  }
  Round round(team_.ranks);
  round.exchange(sizes);
  round.exchange(arrivals.particles);
  round.run();
  for (const auto &[sender, of_sender] : sizes) {
    auto rest = arrivals.particles.of(sender);
    for (const auto &[request, count] : of_sender) {
      arrivals.by_request[request].push_back(rest.first(count));
      rest = rest.subspan(count);
    }
  }
  return arrivals;
}

bool Gatherer::visit(Round &round, const std::vector<Search> &searches, const Visit &visit) {
  Parcels<Request> sent = to_holders(searches);
  bool has_any = !searches.empty();
  round.exchange(sent);
  round.any(has_any);
  round.run();
  if (!has_any) return false;

  std::vector<Request> requests = joined(std::move(sent));
  store_.cover(std::vector<Search>(requests.begin(), requests.end()));
  find_giants(requests);
  const Arrivals arrivals = exchange_edges(requests);
  // Each lists one search ahead, so that the host code's arrays are read while it measures.
  struct alignas(64) Worker {
    const Request *listed = nullptr;
    ParticleStore::Listing ahead;
    ParticleStore::Room room;
    Neighbourhood around;
  };
  std::vector<Worker> workers(team_.threads.size());
  const auto serve_listed = [&](Worker &worker, int thread, const Crew &crew) {
    if (!worker.listed) return;
    const Request &request = *std::exchange(worker.listed, nullptr);
    Neighbourhood &around = worker.around;
    around.search = request;
    around.crew = crew;
    around.runs.assign(1, store_.load(worker.room, crew));
    if (const auto foreign = arrivals.by_request.find(request.name());
        foreign != arrivals.by_request.end()) {
      around.runs.insert(around.runs.end(), foreign->second.begin(), foreign->second.end());
    }
    visit(around, thread);
  };
  const auto serve = [&](const Request &request, int thread, const Crew &crew) {
    store_.list(*(workers[thread].listed = &request), workers[thread].room.listing);
    serve_listed(workers[thread], thread, crew);
  };

  for (const Request &request : requests) {
    if (request.is_giant) serve(request, 0, Crew(team_.threads, &team_.ranks));
  }
  double total = 0;
  std::erase_if(requests,
                [&](const Request &one) { return one.is_giant || one.rank != team_.ranks.rank(); });
  for (const Request &request : requests) total += likely_count(request);
  std::erase_if(requests, [&](const Request &request) {
    if (likely_count(request) < std::max(kLeastForThreads, total / (2 * team_.threads.size())))
      return false;
    serve(request, 0, Crew(team_.threads));
    return true;
  });
  // The large ones come first, so that threads finish together, and the others by place, so that
  // their particles are in the cache.
  const RegionGrid &grid = store_.grid();
  const auto is_large = [&](const Request &one) {
    return likely_count(one) * kTurns * team_.threads.size() > total;
  };
  const auto order = sorted_order(requests, [&](const Request &one) {
    return is_large(one)
               ? 0
               : 1 + grid.region(one.position) * RegionGrid::kCells + grid.cell(one.position);
  });
  team_.threads.for_each(order.size(), [&](int64_t r, int thread) {
    const Request &request = requests[order[r]];
    if (is_large(request)) return serve(request, thread, {});
    Worker &worker = workers[thread];
    store_.list(request, worker.ahead);
    serve_listed(worker, thread, {});
    std::swap(worker.ahead, worker.room.listing);
    worker.listed = &request;
  });
  team_.threads.for_each(workers.size(),
                         [&](int64_t w, int thread) { serve_listed(workers[w], thread, {}); });
  return true;
}

}  // namespace halofly
