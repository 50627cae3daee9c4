#include "gather/particle_store.hpp"

#include <bit>
#include <numeric>

#include "support/lanes.hpp"

namespace halofly {
namespace {

constexpr int kSide = 1 << RegionGrid::kCellBits;
constexpr int kPlaceBits = 8, kEntryShift = 3 * kPlaceBits;
constexpr size_t kLoadedAtOnce = 128;  // They stay in the L1 cache.
constexpr size_t kMostKept = 1 << 17;  // A longer listing gives its memory back once it is loaded.

static_assert(std::endian::native == std::endian::little, "bit fields must fill from the low end");

// An entry's place is its cell, and below that four more bits along each axis.
unsigned cell_of(uint64_t entry) { return entry >> 12 & 0xfff; }

// A brick is 2^shift ticks wide.
HALOFLY_VECTORISED void locate_in_bricks(const uint32_t *ticks, int count, int shift,
                                         uint64_t *keys, uint32_t *places) {
#pragma omp simd
  for (int p = 0; p < count; ++p) {
    const uint32_t x = ticks[3 * p] >> (shift - kPlaceBits),
                   y = ticks[3 * p + 1] >> (shift - kPlaceBits),
                   z = ticks[3 * p + 2] >> (shift - kPlaceBits);
    places[p] = (x & 0xf0) << 16 | (y & 0xf0) << 12 | (z & 0xf0) << 8 | (x & 15) << 8 |
                (y & 15) << 4 | (z & 15);
    keys[p] = uint64_t(x >> kPlaceBits) << 32 | ((y >> kPlaceBits) << 16 | z >> kPlaceBits);
  }
}

// In the entries' steps along the shortest side.
struct RoughSphere {
  std::array<float, 3> sides;
  float limit, period;
};

// Appends the indices of those that may be in the sphere, and may write past them.
HALOFLY_VECTORISED int64_t *keep_near(std::span<const ParticleStore::Run> runs,
                                      const RoughSphere sphere, int64_t *kept) {
  typedef uint64_t Entries __attribute__((vector_size(8 * kLanes)));
  typedef uint32_t Halves __attribute__((vector_size(4 * kLanes)));
  for (const auto [entries, count, centre] : runs) {
    for (size_t first = 0; first < count; first += kLanes) {
      Entries eight;
      std::memcpy(&eight, entries + first, sizeof eight);
      const Integers place = __builtin_convertvector(eight, Integers);
      Floats distance = {};
#pragma GCC unroll 3
      for (int axis = 0; axis < 3; ++axis) {
        const Integers steps = (place >> (16 - 4 * axis) & 0xf0) | (place >> (8 - 4 * axis) & 15);
        const Floats apart = Floats(Integers(as_floats(steps) - centre[axis]) & INT32_MAX);
        const Floats round = sphere.period - apart,
                     nearest = (apart < round ? apart : round) - 0.6f;
        const Floats gap = where(nearest > 0, nearest) * sphere.sides[axis];
        distance += gap * gap;
      }
      const int32_t left = int32_t(std::min(count - first, kLanes));
      const Chosen near((distance <= sphere.limit) & (kLaneNumbers < left));
      // In halves, since AVX2 cannot shuffle eight whole ones.
      const Halves low = Halves(
                       near.of(Floats(__builtin_convertvector(eight >> kEntryShift, Halves)))),
                   high = Halves(near.of(
                       Floats(__builtin_convertvector(eight >> (kEntryShift + 32), Halves))));
      store_lanes(kept, __builtin_convertvector(low, Entries) |
                            __builtin_convertvector(high, Entries) << 32);
      kept += near.count;
    }
  }
  return kept;
}

}  // namespace

void ParticleStore::cover(std::span<const Search> searches) {
  const size_t known = bricks_.size();
  for (const Search &search : searches) {
    grid_.for_regions_near(search.position, 1.0001 * search.reach + 4, [&](uint64_t key) {
      if (number_of(key) < 0) add_brick(key);
    });
  }
  if (bricks_.size() == known) return;
  auto picks = pick(known);
  team_.threads.for_each(bricks_.size() - known, [&](int64_t b, int) {
    Lists<Entry> of_threads;
    for (auto &of_thread : picks) {
      if (!of_thread.empty()) of_threads.push_back(std::move(of_thread[b]));
    }
    sort_by_cell(bricks_[known + b], of_threads);
  });
}

size_t ParticleStore::chain_of(uint64_t key) const {
  const uint64_t mask = (uint64_t(1) << chain_bits_) - 1;
  return ((key >> 32 & mask) << chain_bits_ | (key >> 16 & mask)) << chain_bits_ | (key & mask);
}

int32_t ParticleStore::number_of(uint64_t key) const {
  int32_t number = chains_[chain_of(key)];
  while (number >= 0 && bricks_[number].key != key) number = bricks_[number].next;
  return number;
}

void ParticleStore::add_brick(uint64_t key) {
  size_t first_unchained = bricks_.size();
  bricks_.push_back({key});
  if (2 * bricks_.size() > chains_.size()) {
    chains_.assign(size_t(1) << 3 * ++chain_bits_, -1);
    first_unchained = 0;
  }
  for (size_t b = first_unchained; b < bricks_.size(); ++b) {
    bricks_[b].next = std::exchange(chains_[chain_of(bricks_[b].key)], int32_t(b));
  }
}

// By thread, and then by brick from the first that is given.
auto ParticleStore::pick(size_t first_brick) -> std::vector<Lists<Entry>> {
  const int shift = std::ilogb(grid_.region_side());
  std::vector<Lists<Entry>> picks(team_.threads.size());
  std::atomic<int> last_array = 0;
  particles_.for_batches(team_.threads, [&](const ParticleView::Batch &batch, int thread) {
    uint64_t keys[ParticleView::Batch::kSize];
    uint32_t places[ParticleView::Batch::kSize];
    locate_in_bricks(batch.positions[0].data(), batch.count, shift, keys, places);
    const uint64_t first_index = particles_.index(batch.array, 0);
    last_array.store(batch.array, std::memory_order_relaxed);  // Arrays are taken in turn.
    Lists<Entry> &by_brick = picks[thread];
    by_brick.resize(bricks_.size() - first_brick);
    for (int first = 0, end; first < batch.count; first = end) {  // Runs in one brick.
      end = first + 1;
      while (end < batch.count && keys[end] == keys[first]) ++end;
      const int64_t number = number_of(keys[first]) - int64_t(first_brick);
      if (number < 0) continue;
      const auto entry = [&](int i) {
        return (first_index + batch.rows[i]) << kEntryShift | places[i];
      };
      auto &entries = by_brick[number];
      if (entries.empty()) entries.reserve(RegionGrid::kCells / picks.size());
      if (end - first == 1) {
        entries.push_back(entry(first));
        continue;
      }
      Entry run[ParticleView::Batch::kSize];
      for (int i = first; i < end; ++i) run[i] = entry(i);
      entries.insert(entries.end(), run + first, run + end);
    }
  });
  array_starts_.clear();
  for (int array = 0; array <= last_array; ++array)
    array_starts_.push_back(particles_.index(array, 0));
  return picks;
}

void ParticleStore::sort_by_cell(Brick &brick, const Lists<Entry> &picks) {
  size_t count = 0;
  for (const auto &part : picks) count += part.size();
  if (count == 0) return;
  if (count > UINT32_MAX) {
    throw Error(HALOFLY_ERROR_MEMORY, "a rank holds over 2^32 particles in one place; use more");
  }
  brick.starts.assign(RegionGrid::kCells + 1, 0);
  brick.entries.resize(count + kLanes);
  std::fill_n(&brick.entries[count], kLanes, 0);
  uint32_t *const starts = brick.starts.data();
  // Neighbours in a list often share a cell, and would wait for each other's count.
  const auto for_entries = [&](auto visit) {
    constexpr size_t kStreams = 4;
    for (const std::span<const Entry> part : picks) {
      const size_t each = part.size() / kStreams;
      for (size_t i = 0; i < each; ++i) {
        for (size_t stream = 0; stream < kStreams; ++stream) visit(part[stream * each + i]);
      }
      for (const Entry entry : part.subspan(kStreams * each)) visit(entry);
    }
  };
  for_entries([starts](Entry entry) { ++starts[cell_of(entry)]; });
  std::inclusive_scan(starts, starts + RegionGrid::kCells + 1, starts);
  for_entries([starts, sorted = brick.entries.data()](Entry entry) {
    sorted[--starts[cell_of(entry)]] = entry;
  });
}

void ParticleStore::list(const Search &search, Listing &listing) const {
  const double step = grid_.region_side() / (1 << kPlaceBits);
  // Searches come in order of place, and together read much of their brick.
  if (const uint64_t key = grid_.region(search.position);
      std::exchange(listing.brick, key) != key) {
    constexpr size_t kLine = 64, kMostBytes = 1 << 16;
    const Brick &home = bricks_[number_of(key)];
    for (const auto bytes :
         {std::as_bytes(std::span(home.starts)), std::as_bytes(std::span(home.entries))}) {
      for (size_t b = 0; b < std::min(bytes.size(), kMostBytes); b += kLine)
        __builtin_prefetch(&bytes[b], 0, 2);
    }
  }
  listing.runs.clear();
  size_t count = 0;
  uint64_t last_key = UINT64_MAX;
  const Brick *brick = nullptr;
  std::array<float, 3> centre{};
  grid_.for_rows_near(
      search.position, search.reach, [&](uint64_t key, int row, int first, int end) {
        if (key != last_key) {
          brick = &bricks_[number_of(last_key = key)];
          const Cell place = key_cell(key);
          for (int axis = 0; axis < 3; ++axis) {
            const uint32_t corner = uint32_t(place[axis] * grid_.region_side());
            centre[axis] = float(int32_t(search.position[axis] - corner) / step - 0.5);
          }
        }
        if (brick->starts.empty()) return;
        const uint32_t *const starts = &brick->starts[row * kSide];
        Run &run = listing.runs.emplace_back();
        run.entries = &brick->entries[starts[first]], run.centre = centre;
        count += run.count = starts[end] - starts[first];
        __builtin_prefetch(run.entries);
      });
  const Vector &sides = grid_.shape().sides;
  const RoughSphere sphere{{float(sides[0]), float(sides[1]), float(sides[2])},
                           float(1.0001 * (search.reach / step) * (search.reach / step)),
                           float(kTicksPerBox / step)};
  auto &indices = listing.indices;
  indices.clear();  // Or growing would copy them.
  indices.resize(count + kLanes);
  indices.resize(keep_near(listing.runs, sphere, indices.data()) - indices.data());
  if (array_starts_.size() > 1) group_by_array(listing);
  particles_.prefetch(std::span(indices).first(std::min(kLoadedAtOnce, indices.size())));
}

// Each array is read in runs, which would be short if they were mixed.
void ParticleStore::group_by_array(Listing &listing) const {
  const auto array_of = [&](int64_t index) {
    return std::ranges::upper_bound(array_starts_, index) - array_starts_.begin() - 1;
  };
  std::vector<size_t> ends(array_starts_.size());
  for (const int64_t index : listing.indices) ++ends[array_of(index)];
  std::inclusive_scan(ends.begin(), ends.end(), ends.begin());
  listing.by_array.resize(listing.indices.size());
  for (const int64_t index : listing.indices) listing.by_array[--ends[array_of(index)]] = index;
  listing.indices.swap(listing.by_array);
}

std::span<const Neighbour> ParticleStore::load(Room &room, const Crew &crew) const {
  const std::span<const int64_t> indices = room.listing.indices;
  room.particles.clear();
  room.particles.resize(indices.size());
  const uint64_t rank = team_.ranks.rank();
  crew.for_ranges(indices.size(), 64 * kLoadedAtOnce, [&](size_t first, size_t end) {
    const auto from = [&](size_t place) {
      return indices.subspan(place, std::min(kLoadedAtOnce, end - place));
    };
    for (; first < end; first += kLoadedAtOnce) {
      const auto some = from(first);
      particles_.prefetch(from(first + some.size()));
      Particle loaded[kLoadedAtOnce];
      particles_.load_particles(some, loaded);
      for (size_t i = 0; i < some.size(); ++i) {
        Neighbour &particle = room.particles[first + i];
        static_cast<Particle &>(particle) = loaded[i];
        // Bit fields that are set one by one stall the CPU.
        particle.origin = std::bit_cast<ParticleAddress>(uint64_t(some[i]) << 24 | rank);
      }
    }
  });
  if (indices.size() > kMostKept) room.listing = {};
  return room.particles;
}

}  // namespace halofly
