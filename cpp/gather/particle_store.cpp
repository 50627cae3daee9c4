#include "gather/particle_store.hpp"

#include <bit>
#include <numeric>

namespace halofly {
namespace {

constexpr int kSide = 1 << RegionGrid::kCellBits;
constexpr int kPlaceBits = 8, kEntryShift = 3 * kPlaceBits;
constexpr size_t kLoadedAtOnce = 128;  // They stay in the L1 cache.

static_assert(std::endian::native == std::endian::little, "bit fields must fill from the low end");

unsigned cell_of(uint64_t entry) {
  return (entry >> 12 & 0xf00) | (entry >> 8 & 0xf0) | (entry >> 4 & 0xf);
}

// A brick is 2^shift ticks wide.
HALOFLY_VECTORISED void locate_in_bricks(const uint32_t *ticks, int count, int shift,
                                         uint64_t *keys, uint32_t *places) {
#pragma omp simd
  for (int p = 0; p < count; ++p) {
    const uint32_t x = ticks[3 * p] >> (shift - kPlaceBits),
                   y = ticks[3 * p + 1] >> (shift - kPlaceBits),
                   z = ticks[3 * p + 2] >> (shift - kPlaceBits);
    places[p] = (x & 255) << 16 | (y & 255) << 8 | (z & 255);
    keys[p] = uint64_t(x >> kPlaceBits) << 32 | ((y >> kPlaceBits) << 16 | z >> kPlaceBits);
  }
}

// A sphere as one brick's entries see it, with lengths in their steps along the shortest side.
struct RoughSphere {
  std::array<float, 3> centre, sides;
  float limit, period;
};

// Appends the indices of those that may be in the sphere, and may write past them.
HALOFLY_VECTORISED int64_t *keep_near(const uint64_t *entries, size_t count,
                                      const RoughSphere sphere, int64_t *kept) {
  constexpr size_t kAtOnce = 64;
  for (size_t first = 0; first < count; first += kAtOnce) {
    const size_t size = std::min(kAtOnce, count - first);
    int32_t is_near[kAtOnce];
#pragma omp simd
    for (size_t i = 0; i < size; ++i) {
      const int32_t place = int32_t(entries[first + i]);
      const auto gap = [&](int axis) {
        const float apart = std::fabs(float(place >> (16 - 8 * axis) & 255) - sphere.centre[axis]);
        const float round = sphere.period - apart, nearest = (apart < round ? apart : round) - 0.6f;
        return (nearest > 0 ? nearest : 0) * sphere.sides[axis];
      };
      is_near[i] = gap(0) * gap(0) + gap(1) * gap(1) + gap(2) * gap(2) <= sphere.limit;
    }
    for (size_t i = 0; i < size; ++i) {
      *kept = int64_t(entries[first + i] >> kEntryShift);
      kept += is_near[i];
    }
  }
  return kept;
}

}  // namespace

void ParticleStore::cover(std::span<const Search> searches) {
  const size_t known = bricks_.size();
  for (const Search &search : searches) {
    for (const uint64_t key : grid_.regions_near(search.position, 1.0001 * search.reach + 4)) {
      if (number_of(key) < 0) add_brick(key);
    }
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
  brick.entries.resize(count);
  uint32_t *const starts = brick.starts.data();
  for (const auto &part : picks) {
    for (const Entry entry : part) ++starts[cell_of(entry)];
  }
  std::inclusive_scan(starts, starts + RegionGrid::kCells + 1, starts);
  for (const auto &part : picks) {
    for (const Entry entry : part) brick.entries[--starts[cell_of(entry)]] = entry;
  }
}

void ParticleStore::list(const Search &search, Room &room) const {
  const double step = grid_.region_side() / (1 << kPlaceBits);
  const Vector &sides = grid_.shape().sides;
  RoughSphere sphere{{},
                     {float(sides[0]), float(sides[1]), float(sides[2])},
                     float(1.0001 * std::pow(search.reach / step, 2)),
                     float(kTicksPerBox / step)};
  size_t count = 0;
  uint64_t last_key = UINT64_MAX;
  const Brick *brick = nullptr;
  grid_.for_rows_near(
      search.position, search.reach, [&](uint64_t key, int row, int first, int end) {
        if (key != last_key) {
          brick = &bricks_[number_of(last_key = key)];
          const Cell place = key_cell(key);
          for (int axis = 0; axis < 3; ++axis) {
            const uint32_t corner = uint32_t(place[axis] * grid_.region_side());
            sphere.centre[axis] = float(int32_t(search.position[axis] - corner) / step - 0.5);
          }
        }
        if (brick->starts.empty()) return;
        const uint32_t *const starts = &brick->starts[row * kSide];
        const size_t size = starts[end] - starts[first];
        if (size == 0) return;
        if (room.indices.size() <= count + size) room.indices.resize(2 * (count + size));
        count = keep_near(&brick->entries[starts[first]], size, sphere, &room.indices[count]) -
                room.indices.data();
      });
  room.indices.resize(count);
}

// Each array is read in runs, which would be short if they were mixed.
void ParticleStore::group_by_array(Room &room) const {
  const auto array_of = [&](int64_t index) {
    return std::ranges::upper_bound(array_starts_, index) - array_starts_.begin() - 1;
  };
  std::vector<size_t> ends(array_starts_.size());
  for (const int64_t index : room.indices) ++ends[array_of(index)];
  std::inclusive_scan(ends.begin(), ends.end(), ends.begin());
  room.by_array.resize(room.indices.size());
  for (const int64_t index : room.indices) room.by_array[--ends[array_of(index)]] = index;
  room.indices.swap(room.by_array);
}

std::span<const Neighbour> ParticleStore::load(const Search &search, Room &room,
                                               const Crew &crew) const {
  list(search, room);
  room.particles.clear();
  room.particles.resize(room.indices.size());
  if (array_starts_.size() > 1) group_by_array(room);
  const uint64_t rank = team_.ranks.rank();
  crew.for_ranges(room.indices.size(), 64 * kLoadedAtOnce, [&](size_t first, size_t end) {
    for (; first < end; first += kLoadedAtOnce) {
      const auto some =
          std::span(room.indices).subspan(first, std::min(kLoadedAtOnce, end - first));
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
  return room.particles;
}

}  // namespace halofly
