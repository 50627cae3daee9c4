#include "measure/neighbourhoods.hpp"

#include <bit>

#include "parallel/sphere_index.hpp"

namespace halofly {
namespace {

// Smaller cells list fewer spheres that miss a particle, but their lists fall out of the cache.
constexpr double kSpacingsPerCell = 2;
constexpr int kLoadedAtOnce = 128;  // They stay in the L1 cache.

static_assert(std::endian::native == std::endian::little, "bit fields must fill from the low end");

struct NumberedSearch : Search {
  int64_t number;
};

std::unordered_set<uint64_t> occupied_regions(ThreadPool &threads, const RegionGrid &grid,
                                              const ParticleView &particles) {
  std::vector<std::unordered_set<uint64_t>> regions(threads.size());
  particles.for_batches(threads, [&](const ParticleView::Batch &batch, int thread) {
    uint64_t last = UINT64_MAX;
    for (const Position &position : std::span(batch.positions).first(batch.count)) {
      if (grid.region(position) != last) regions[thread].insert(last = grid.region(position));
    }
  });
  for (size_t thread = 1; thread < regions.size(); ++thread) regions[0].merge(regions[thread]);
  return std::move(regions[0]);
}

}  // namespace

std::vector<Neighbourhood> gather_neighbourhoods(Team team, const std::vector<Search> &searches,
                                                 const ParticleView &particles,
                                                 const Universe &universe) {
  std::vector<NumberedSearch> numbered;
  std::vector<Partition::Load> loads;
  int64_t number = team.ranks.sum_before(searches.size());
  for (const Search &search : searches) {
    numbered.push_back({search, number});
    loads.push_back({number++, 1 + int64_t(search.guessed_mass / universe.particle_mass())});
  }
  const Partition partition(team.ranks, team.ranks.reduced(number, Reduce::kMax) + 1, loads);

  const RegionGrid grid(universe.particles_per_side() / kSpacingsPerCell);
  const SphereIndex index(team, grid, numbered,
                          [&] { return occupied_regions(team.threads, grid, particles); });
  // Room for a bin's likely share spares it most of its growing.
  constexpr double kMostRoom = 1 << 20;
  const double room_per_mass =
      2 / universe.particle_mass() / team.threads.size() / team.ranks.size();
  std::vector<Bins<Neighbour>> bins(team.threads.size());
  particles.for_batches(team.threads, [&](const ParticleView::Batch &batch, int thread) {
    const auto hits = index.hits_of(std::span(batch.positions).first(batch.count));
    // Only the particles that some search wants are read in full.
    ParticleView::Batch wanted;
    wanted.array = batch.array;
    const uint64_t rank = team.ranks.rank(), first_index = particles.index(batch.array, 0);
    for (auto rest = std::span(hits); !rest.empty(); rest = rest.subspan(wanted.count)) {
      wanted.count = int(std::min<size_t>(rest.size(), kLoadedAtOnce));
      for (int i = 0; i < wanted.count; ++i) {
        wanted.rows[i] = batch.rows[rest[i].point];
        wanted.positions[i] = batch.positions[rest[i].point];
      }
      Particle loaded[kLoadedAtOnce];
      particles.load_particles(wanted, loaded);
      for (int i = 0; i < wanted.count; ++i) {
        const NumberedSearch &search = *rest[i].sphere;
        auto &bin = bins[thread][search.number];
        if (bin.empty())
          bin.reserve(size_t(std::min(search.guessed_mass * room_per_mass, kMostRoom)));
        Neighbour &neighbour = bin.emplace_back();
        static_cast<Particle &>(neighbour) = loaded[i];
        // Bit fields that are set one by one stall the CPU.
        neighbour.origin =
            std::bit_cast<ParticleAddress>((first_index + wanted.rows[i]) << 24 | rank);
      }
    }
  });

  Parcels<NumberedSearch> moved(team.ranks.size());
  for (const NumberedSearch &search : numbered)
    moved[partition.owner(search.number)].push_back(search);
  const auto own = team.ranks.exchange_joined(std::move(moved));  // Numbers rise by one.
  std::vector<Neighbourhood> neighbourhoods;
  for (auto &bin : deliver(team.ranks, partition, std::move(bins))) {
    neighbourhoods.push_back({own[bin.index - own[0].number], std::move(bin)});
  }
  return neighbourhoods;
}

}  // namespace halofly
