// The particles about a halo's centre, and their mass in shells.
//
// A small halo's particles are sorted by radius, and each is a shell. A large one's stay in no
// order, and are counted into shells that are 0.1 to 0.2% thick. All its sums are then of whole
// numbers, so the threads and ranks of a crew get the same bits however they share it. Which of the
// two a halo is depends only on its number of particles.
//
// A particle that is removed keeps its place, and has no mass.
#pragma once

#include <cfloat>

#include "profile/epoch.hpp"
#include "profile/surroundings.hpp"
#include "support/lanes.hpp"

namespace halofly {

// Eight particles in their halo's frame, with lengths in comoving Mpc/h.
struct alignas(sizeof(Floats)) ParticleLanes {
  Floats radius, mass, x, y, z, vx, vy, vz;
  Floats energy;  // Per unit mass, once it is set.
  Integers kind;  // The last four bytes of a Particle, and a bit for a zoom's heavy ones.

  static constexpr int32_t kHasVelocity = 1 << 8, kIsHeavy = 1 << 9;
  HALOFLY_LANEWISE Integers has_velocity() const { return (kind & kHasVelocity) != 0; }
  HALOFLY_LANEWISE Integers is_heavy() const { return (kind & kIsHeavy) != 0; }
  HALOFLY_LANEWISE Integers is_of_type(int type) const { return (kind & 0xff) == type; }
  HALOFLY_LANEWISE Floats thermal_energy() const { return Floats(kind & ~0xffff); }
};

// A sphere about the centre.
struct Edge {
  double mass = 0;
  float limit = 0;    // No particle in it has a greater radius.
  size_t shells = 0;  // That lie wholly within it.
  bool dips = false;  // Particles beyond the profile cannot change it.
};

// The mean density may dip below a boundary's by this factor and still recover.
inline constexpr double kDipDepth = 1.2;
// A centre is the mean of at least this many particles, and among fewer the density may dip by
// chance. Fewer would follow a cusp better, and noise too.
inline constexpr size_t kCentreParticles = 14;

// It keeps its memory from one halo to the next. Its calls are collective among its crew.
class Profile {
 public:
  // Of those within `reach` ticks of the centre. With `always_sorts`, the crew is a single thread.
  void assign(const Surroundings &around, const Position &centre, double reach, const Epoch &epoch,
              bool always_sorts = false);
  // One that knows only radii and masses, in order. It has no particles to sum over.
  void assign_shells(std::span<const std::pair<float, float>> radii_and_masses, const Epoch &epoch);

  const Epoch &epoch() const { return *epoch_; }
  const Crew &crew() const { return crew_; }
  const Position &centre() const { return centre_; }
  double complete_radius() const { return complete_radius_; }
  bool is_sorted() const { return is_sorted_; }

  // This rank's particles.
  size_t size() const { return size_; }
  // No particle from here on is within the edge.
  size_t end_of(const Edge &edge) const { return is_sorted_ ? edge.shells : size_; }
  const Neighbour &source(size_t i) const { return *sources_[i]; }
  float radius(size_t i) const { return lanes_[i / kLanes].radius[i % kLanes]; }
  std::array<float, 3> offset(size_t i) const {
    const ParticleLanes &p = lanes_[i / kLanes];
    return {p.x[i % kLanes], p.y[i % kLanes], p.z[i % kLanes]};
  }
  float mass(size_t i) const { return lanes_[i / kLanes].mass[i % kLanes]; }
  float energy(size_t i) const { return lanes_[i / kLanes].energy[i % kLanes]; }
  bool is_within(size_t i, const Edge &edge) const {
    return (mass(i) > 0) & (radius(i) <= edge.limit);
  }
  void add_energy(size_t i, float energy) { lanes_[i / kLanes].energy[i % kLanes] += energy; }
  // The shells must be weighed again afterwards.
  void remove(size_t i) { lanes_[i / kLanes].mass[i % kLanes] = 0; }
  void weigh_shells();

  // Each shell's outer radius, and the mass within that.
  std::span<const float> shell_radii() const { return {radii_.data(), shell_count_}; }
  std::span<const double> enclosed() const { return {enclosed_.data(), shell_count_}; }
  // The number of particles within so many shells, removed ones too.
  int64_t count_within(size_t shells) const {
    return is_sorted_ || shells == 0 ? int64_t(shells) : counts_[shells - 1];
  }

  // The sphere whose mean density is `density`. The last crossing of that density counts, unless a
  // deep dip comes before it, beyond which lies a neighbour.
  Edge edge(double density) const;
  // The sphere of everything that is left.
  Edge whole() const;
  // A sphere of at least this many particles, if there are so many.
  Edge innermost(int64_t count) const;
  // That of the shells within a radius.
  Edge within(double radius) const;
  // The smallest that holds this mass, or else the whole.
  Edge holding(double mass) const;

  // Sets each energy to `depth` times the potential of the shells within a radius.
  void set_potentials(double radius, double depth = 1);
  // The potential of a sorted profile's particles within the edge at one particle, pair by pair.
  float direct_potential(size_t i, const Edge &edge) const;
  // The potential energy of the shells within the edge, over -G.
  double binding(const Edge &edge) const;

  // The sums of the K terms that `terms(lanes, mass)` gives, where `mass` is 0 outside the edge.
  // `typical` is the rough size of each for one particle, of which a millionth is resolved.
  template <size_t K, class Terms>
  std::array<double, K> sum(const Edge &edge, const std::array<double, K> &typical,
                            Terms terms) const {
    return sum_lanes(std::span(std::as_const(lanes_)).first(blocks_for(end_of(edge))), edge,
                     typical, terms);
  }
  // The same over all particles, which `terms` may change.
  template <size_t K, class Terms>
  std::array<double, K> change(const Edge &edge, const std::array<double, K> &typical,
                               Terms terms) {
    return sum_lanes(std::span(lanes_).first(blocks_for(size_)), edge, typical, terms);
  }

 private:
  static constexpr size_t kBlocksPerTask = 2048;

  template <size_t K, class Lanes, class Terms>
  std::array<double, K> sum_lanes(std::span<Lanes> lanes, const Edge &edge,
                                  const std::array<double, K> &typical, Terms terms) const;
  void sort_places(const Surroundings &around, const std::array<float, 3> &shift);
  void load(const Surroundings &around, const std::array<float, 3> &shift);
  void make_room_for_shells(size_t count);
  size_t shell_of(float radius) const;
  void refine(Edge &edge, double mass_per_cube) const;

  const Epoch *epoch_ = nullptr;
  Crew crew_;
  Position centre_;
  double complete_radius_ = 0;  // All particles within it are present.
  bool is_sorted_ = true;
  size_t size_ = 0, shell_count_ = 0;
  std::span<uint32_t> places_;  // In the surroundings, while it is being assigned.
  Scratch<uint64_t> keys_[2];
  Scratch<ParticleLanes> lanes_;
  Scratch<const Neighbour *> sources_;
  // By shell, and padded to whole lanes.
  Scratch<float> radii_, rounded_enclosed_, potentials_;
  Scratch<double> enclosed_;
  std::vector<int64_t> counts_;  // Of a large halo.
};

// In lanes of floats, which are emptied into doubles before they lose much.
template <size_t K, class Lanes, class Terms>
HALOFLY_VECTORISED std::array<double, K> sum_in_order(std::span<Lanes> lanes, const float limit,
                                                      const Terms terms) {
  constexpr size_t kAtOnce = 64;
  std::array<double, K> totals{};
  for (size_t first = 0; first < lanes.size(); first += kAtOnce) {
    Floats sums[K] = {};
    for (Lanes &eight : lanes.subspan(first, std::min(kAtOnce, lanes.size() - first))) {
      const std::array<Floats, K> values = terms(eight, where(eight.radius <= limit, eight.mass));
#pragma GCC unroll 16
      for (size_t k = 0; k < K; ++k) sums[k] += values[k];
    }
#pragma GCC unroll 16
    for (size_t k = 0; k < K; ++k) totals[k] += sum_of(sums[k]);
  }
  return totals;
}

// Of terms that are scaled and rounded to whole numbers, which doubles add exactly.
template <size_t K, class Lanes, class Terms>
HALOFLY_VECTORISED std::array<double, K> sum_exactly(std::span<Lanes> lanes, const float limit,
                                                     const std::array<float, K> scales,
                                                     const Terms terms) {
  constexpr float kRounder = 0x1.8p23f;
  double sums[K][kLanes] = {};
  for (Lanes &eight : lanes) {
    const std::array<Floats, K> values = terms(eight, where(eight.radius <= limit, eight.mass));
#pragma GCC unroll 16
    for (size_t k = 0; k < K; ++k) {
      const Floats whole = (values[k] * scales[k] + kRounder) - kRounder;
#pragma omp simd
      for (size_t lane = 0; lane < kLanes; ++lane) sums[k][lane] += whole[lane];
    }
  }
  std::array<double, K> totals{};
  for (size_t k = 0; k < K; ++k) {
    for (const double sum : sums[k]) totals[k] += sum;
  }
  return totals;
}

template <size_t K, class Lanes, class Terms>
std::array<double, K> Profile::sum_lanes(std::span<Lanes> lanes, const Edge &edge,
                                         const std::array<double, K> &typical, Terms terms) const {
  if (is_sorted_) return sum_in_order<K>(lanes, edge.limit, terms);
  std::array<float, K> scales;
  for (size_t k = 0; k < K; ++k) scales[k] = float(std::ldexp(1.0, 20 - std::ilogb(typical[k])));
  auto totals = crew_.sum(
      lanes.size(), kBlocksPerTask, std::array<double, K>{}, [&](size_t first, size_t end) {
        return sum_exactly<K>(lanes.subspan(first, end - first), edge.limit, scales, terms);
      });
  for (size_t k = 0; k < K; ++k) totals[k] /= scales[k];
  return totals;
}

}  // namespace halofly
