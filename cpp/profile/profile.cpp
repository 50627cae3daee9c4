// The half of Profile that lays out the particles.
#include "profile/profile.hpp"

#include <bit>
#include <numeric>
#include <tuple>

namespace halofly {
namespace {

constexpr int64_t kMostSorted = 1 << 15;

// Sorts by the `bits` above the low 32, and returns the array that holds the result.
uint64_t *radix_sort(uint64_t *from, uint64_t *to, size_t count, int bits) {
  constexpr int kMostBits = 11;
  const int passes = (bits + kMostBits - 1) / kMostBits, width = (bits + passes - 1) / passes;
  const uint32_t mask = (1u << width) - 1;
  uint32_t starts[1 << kMostBits];
  for (int pass = 0, shift = 32; pass < passes; ++pass, shift += width) {
    std::fill_n(starts, mask + 1, 0);
    for (size_t i = 0; i < count; ++i) ++starts[from[i] >> shift & mask];
    std::exclusive_scan(starts, starts + mask + 1, starts, 0u);
    for (size_t i = 0; i < count; ++i) to[starts[from[i] >> shift & mask]++] = from[i];
    std::swap(from, to);
  }
  return from;
}

// For a few items, counting the smaller ones is faster.
constexpr size_t kMostCounted = 128;
constexpr int kCountedBits = 23;
HALOFLY_VECTORISED uint64_t *counting_sort(const uint64_t *from, uint64_t *to, size_t count) {
  int32_t keys[kMostCounted + kLanes];
  for (size_t i = 0; i < count; ++i) keys[i] = int32_t(from[i] >> 32 << 7 | i);
  std::fill_n(keys + count, kLanes, INT32_MAX);
  for (size_t first = 0; first < count; first += kLanes) {
    Integers own, smaller = {};
    std::memcpy(&own, keys + first, sizeof own);
    for (size_t other = 0; other < count; ++other) smaller -= keys[other] < own;
    for (size_t lane = 0; lane < std::min(kLanes, count - first); ++lane) {
      to[smaller[lane]] = from[first + lane];
    }
  }
  return to;
}

float squared_distance(const Surroundings &around, size_t i, const std::array<float, 3> &centre) {
  const float x = around.x[i] - centre[0], y = around.y[i] - centre[1], z = around.z[i] - centre[2];
  return x * x + y * y + z * z;
}

// From offsets in ticks about the search's centre.
HALOFLY_VECTORISED void set_radii(std::span<ParticleLanes> lanes, const std::array<float, 3> shift,
                                  float unit, float least) {
  for (ParticleLanes &p : lanes) {
    const Floats x = p.x - shift[0], y = p.y - shift[1], z = p.z - shift[2];
    const Floats squares = x * x + y * y + z * z;
    Floats radius;
#pragma omp simd
    for (size_t lane = 0; lane < kLanes; ++lane) radius[lane] = std::sqrt(squares[lane]);
    radius *= unit;
    p.radius = radius > least ? radius : least;
    p.x = x * unit, p.y = y * unit, p.z = z * unit;
    p.energy = Floats{};
  }
}

}  // namespace

void Profile::assign(const Surroundings &around, const Position &centre, double reach,
                     const Epoch &epoch, bool always_sorts) {
  epoch_ = &epoch, centre_ = centre, complete_radius_ = reach * epoch.length_per_tick;
  is_sorted_ = always_sorts || around.total <= kMostSorted;
  crew_ = is_sorted_ ? Crew() : around.crew;
  const auto shift = around.offset_of(centre, epoch.shape);
  places_ = around.select(shift, float(std::max(reach, 0.0)));
  size_ = places_.size();
  if (is_sorted_) sort_places(around, shift);
  load(around, shift);
  make_room_for_shells(is_sorted_ ? size_ : shell_of(float(1.001 * complete_radius_)) + 1);
  counts_.clear();
  weigh_shells();
}

// By short keys, among which ties are few. Those are then ordered exactly.
void Profile::sort_places(const Surroundings &around, const std::array<float, 3> &shift) {
  const int bits =
      size_ <= kMostCounted ? kCountedBits : std::min<int>(std::bit_width(size_) + 6, 24);
  keys_[0].resize(size_), keys_[1].resize(size_);
  const float per_tick =
      float(((1 << bits) - 2) * 0.9999 * epoch_->length_per_tick / complete_radius_);
  for (size_t i = 0; i < size_; ++i) {
    const float distance = std::sqrt(squared_distance(around, places_[i], shift));
    keys_[0][i] = uint64_t(int32_t(distance * per_tick)) << 32 | places_[i];
  }
  const uint64_t *const keys = size_ <= kMostCounted
                                   ? counting_sort(keys_[0].data(), keys_[1].data(), size_)
                                   : radix_sort(keys_[0].data(), keys_[1].data(), size_, bits);
  for (size_t i = 0; i < size_; ++i) places_[i] = uint32_t(keys[i]);

  const auto comes_before = [&](uint32_t a, uint32_t b) {
    const float first = squared_distance(around, a, shift),
                second = squared_distance(around, b, shift);
    if (first != second) return first < second;
    const auto rank = [](const Neighbour *p) {
      return std::tuple(p->id, p->position, p->velocity, p->mass, p->type,
                        float(p->thermal_energy));
    };
    return rank(around.sources[a]) < rank(around.sources[b]);
  };
  for (size_t end = 1; end < size_; ++end) {
    const size_t first = end - 1;
    if ((keys[first] ^ keys[end]) >> 32 != 0) continue;
    while (end < size_ && (keys[first] ^ keys[end]) >> 32 == 0) ++end;
    std::sort(places_.begin() + first, places_.begin() + end, comes_before);
  }
}

void Profile::load(const Surroundings &around, const std::array<float, 3> &shift) {
  static_assert(offsetof(Particle, has_velocity) == offsetof(Particle, type) + 1 &&
                offsetof(Particle, thermal_energy) == offsetof(Particle, type) + 2);
  lanes_.clear(), sources_.clear();  // Or growing would copy them.
  lanes_.resize(blocks_for(size_));
  sources_.resize(size_);
  if (size_ == 0) return;
  lanes_.back() = ParticleLanes();
  const Zoom &zoom = epoch_->zoom;
  crew_.for_ranges(lanes_.size(), kBlocksPerTask, [&](size_t first, size_t end) {
    for (size_t i = first * kLanes, last = std::min(end * kLanes, size_); i < last; ++i) {
      const size_t place = places_[i], lane = i % kLanes;
      const Neighbour &particle = *(sources_[i] = around.sources[place]);
      ParticleLanes &p = lanes_[i / kLanes];
      p.x[lane] = around.x[place], p.y[lane] = around.y[place], p.z[lane] = around.z[place];
      p.vx[lane] = particle.velocity[0], p.vy[lane] = particle.velocity[1];
      p.vz[lane] = particle.velocity[2], p.mass[lane] = particle.mass;
      int32_t kind;
      std::memcpy(&kind, reinterpret_cast<const char *>(&particle) + offsetof(Particle, type),
                  sizeof kind);
      p.kind[lane] = kind | (zoom && zoom.is_heavy(particle)) * ParticleLanes::kIsHeavy;
    }
    set_radii(std::span(lanes_).subspan(first, end - first), shift, float(epoch_->length_per_tick),
              float(epoch_->least_radius()));
  });
}

}  // namespace halofly
