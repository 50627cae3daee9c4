#include "gather/holders.hpp"

namespace halofly {
namespace {

// A rank's particles fill some 4,000 blocks.
constexpr int64_t kSamples = 1 << 14;
constexpr int64_t kLeastStride = 7;

uint64_t block_of(uint64_t place) { return place & ~uint64_t(0x111); }

}  // namespace

Holders::Holders(Round &round, ThreadPool &threads, const ParticleView &particles,
                 const Regions &regions)
    : regions_(regions) {
  const Communicator &ranks = round.ranks();
  if (ranks.size() == 1) return;
  const int64_t stride = std::max(particles.size() / kSamples, kLeastStride) | 1;
  std::vector<std::unordered_set<uint64_t>> occupied(threads.size());
  Lists<uint64_t> samples(threads.size());
  particles.for_batches(threads, [&](const ParticleView::Batch &batch, int thread) {
    if (batch.count == 0) return;
    uint64_t places[ParticleView::Batch::kSize];
    regions.grid().locate(std::span(batch.positions).first(batch.count), places);
    std::array<uint64_t, 256> recent;  // Spares most look-ups.
    recent.fill(UINT64_MAX);
    for (const uint64_t place : std::span(places, batch.count)) {
      const uint64_t region = place / RegionGrid::kCells;
      uint64_t &seen = recent[region * kGoldenRatio >> 56];
      if (seen != region) occupied[thread].insert(seen = region);
    }
    for (int64_t i = hash64(batch.rows[0]) % stride; i < batch.count; i += stride) {
      samples[thread].push_back(block_of(places[i]));
    }
  });

  const auto held = std::make_shared<Parcels<uint64_t>>();
  for (size_t thread = 1; thread < occupied.size(); ++thread) occupied[0].merge(occupied[thread]);
  for (const uint64_t region : occupied[0]) {
    for (const int home : regions.homes_around(region)) (*held)[home].push_back(region);
  }
  const auto shares = std::make_shared<Parcels<Share>>();
  std::vector<uint64_t> blocks = joined(std::move(samples));
  std::ranges::sort(blocks);
  for (const uint64_t block : blocks) {
    auto &parcel = (*shares)[home_rank(block / RegionGrid::kCells, ranks)];
    if (parcel.empty() || parcel.back().block != block) parcel.push_back({block, ranks.rank(), 0});
    parcel.back().count += int32_t(stride);
  }
  round.exchange(*held);
  round.exchange(*shares);
  round.then([this, held, shares] {
    for (const auto &[holder, of_holder] : *held) {
      for (const uint64_t region : of_holder) by_region_[region].push_back(holder);
    }
    shares_ = joined(std::move(*shares));
    std::ranges::stable_sort(shares_, {}, &Share::block);
  });
}

bool Holders::knows(double reach) const {
  const double side = regions_.grid().region_side();
  return 2 * (reach + 1) < side || 2 * side >= kTicksPerBox;
}

std::vector<int> Holders::near(const Position &centre, double reach) const {
  std::vector<int> holders;
  regions_.grid().for_regions_near(centre, reach, [&](uint64_t region) {
    const auto entry = by_region_.find(region);
    if (entry != by_region_.end()) std::ranges::copy(entry->second, std::back_inserter(holders));
  });
  return Regions::distinct(std::move(holders));
}

int Holders::one_at(const Position &place) const {
  const RegionGrid &grid = regions_.grid();
  const uint64_t block = block_of(grid.region(place) * RegionGrid::kCells + grid.cell(place));
  const auto shares = std::ranges::equal_range(shares_, block, {}, &Share::block);
  int64_t total = 0;
  for (const Share &share : shares) total += share.count;
  if (total == 0) return -1;
  int64_t lot = hash64(uint64_t(place[0]) << 32 | place[1]) % total;
  auto share = shares.begin();
  while ((lot -= share->count) >= 0) ++share;
  return share->rank;
}

}  // namespace halofly
