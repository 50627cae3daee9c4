// The host code's particle arrays, read in batches and converted to our units.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "config/cosmology.hpp"
#include "halofly.h"
#include "parallel/team.hpp"
#include "support/geometry.hpp"
#include "support/short_float.hpp"

namespace halofly {

// Gadget's particle types.
inline constexpr int kParticleTypes = 6;
inline constexpr int kGas = 0, kDarkMatter = 1, kStars = 4, kBlackHoles = 5;
// The ID of a particle whose array has none.
inline constexpr uint64_t kNoId = UINT64_MAX;

// Factors from the host code's units to ours.
struct Units {
  double length = 1, mass = 1, velocity = 1;
};

struct Particle {
  Position position;  // In the host code's shifted frame, like the mesh.
  std::array<float, 3> velocity;
  uint64_t id;
  float mass;
  int8_t type;
  bool has_velocity;          // Otherwise it is taken to move with its halo.
  ShortFloat thermal_energy;  // Per unit mass.
};

// The particles of one type that have mass, on all ranks.
struct TypeSummary {
  int64_t count = 0, without_velocity = 0, without_id = 0;
  double mass = 0;
  double lightest = HUGE_VAL, heaviest = 0;
};

// Where the host code holds a particle, in 64 bits.
struct ParticleAddress {
  uint64_t rank : 24;
  uint64_t index : 40;
};

class ParticleView {
 public:
  // A run of one array's particles, without those that have no mass or are marked to be skipped.
  struct Batch {
    static constexpr int kSize = 1024;
    int array;
    int count;
    bool is_one_run = false;          // Its rows rise by one.
    std::array<int64_t, kSize> rows;  // In that array.
    std::array<Position, kSize> positions;
  };

  // Of coordinates before any wrapping, in sides of the box.
  struct Range {
    Vector least = {HUGE_VAL, HUGE_VAL, HUGE_VAL}, most = {-HUGE_VAL, -HUGE_VAL, -HUGE_VAL};

    void extend(const Range &other);
  };
  using Inspect = std::function<void(Batch &, const Range &, int thread)>;

  // Checks the descriptions.
  ParticleView(std::span<const halofly_particles> arrays, const Universe &universe,
               const Units &units);
  ParticleView(const ParticleView &) = delete;

  // The host code's particles need both of these before anything is loaded. The second checks every
  // particle, and sums the masses.
  void agree_on_fields(Round &round);
  // It shows each batch to `inspect`, if there is one, while that is still in the cache.
  void check_values(Round &round, ThreadPool &threads, const Inspect &inspect = {});
  // Collective. Both, in a round of their own.
  void check_values(Team team);

  int64_t size() const { return first_index_.back(); }
  // Counts through all of this rank's arrays.
  int64_t index(int array, int64_t row) const { return first_index_[array] + row; }
  // These hold for all ranks. A field is had if any particle has it.
  const TypeSummary &summary(int type) const { return summaries_[type]; }
  int type_count() const {
    return int(std::ranges::count_if(summaries_, [](const auto &one) { return one.count > 0; }));
  }
  double total_mass() const { return total_mass_; }
  // The least and greatest coordinate before any wrapping, in sides of the box.
  std::pair<double, double> range(int axis) const {
    return {range_.least[axis], range_.most[axis]};
  }
  bool has_velocities() const { return has_velocities_; }
  bool has_ids() const { return has_ids_; }
  bool has_sites() const { return has_sites_; }

  template <class Work>
  void for_batches(ThreadPool &threads, Work work) const {
    for_rows(threads, [&](Batch &batch, int thread) {
      load_positions(batch);
      work(std::as_const(batch), thread);
    });
  }

  // Calls `visit(position, type, mass, thread)`.
  template <class Visit>
  void for_each(ThreadPool &threads, Visit visit) const {
    for_batches(threads, [&](const Batch &batch, int thread) {
      float masses[Batch::kSize];
      int8_t types[Batch::kSize];
      load_masses(batch, masses);
      load_types(batch, types);
      for (int i = 0; i < batch.count; ++i) visit(batch.positions[i], types[i], masses[i], thread);
    });
  }

  // A field of all arrays as the host code stores them, skipped particles too. Absent fields give
  // zeros.
  std::vector<double> raw_reals(halofly_field halofly_particles::*field, int components) const;
  std::vector<uint64_t> raw_integers(halofly_field halofly_particles::*field) const;

  void load_positions(Batch &batch) const;
  void load_masses(const Batch &batch, float *masses) const;
  // UINT64_MAX where the array has none.
  void load_sites(const Batch &batch, uint64_t *sites) const;
  void load_types(const Batch &batch, int8_t *types) const;
  // Everything else about the batch's particles.
  void load_particles(const Batch &batch, Particle *particles) const;
  // The particles of these indices, in any order.
  void load_particles(std::span<const int64_t> indices, Particle *particles) const;
  // Starts to bring those into the cache.
  void prefetch(std::span<const int64_t> indices) const;
  // From the index `first` on, with kNoId for a particle that has none or is skipped.
  void load_ids(int64_t first, std::span<uint64_t> ids) const;

 private:
  using Summaries = std::array<TypeSummary, kParticleTypes>;

  // Batches whose positions are not loaded.
  template <class Work>
  void for_rows(ThreadPool &threads, Work work) const {
    for (int array = 0; array < int(arrays_.size()); ++array) {
      threads.for_ranges(arrays_[array].count, Batch::kSize,
                         [&](int64_t first, int64_t end, int thread) {
                           Batch batch;
                           choose_rows(array, first, end, batch);
                           work(batch, thread);
                         });
    }
  }
  void choose_rows(int array, int64_t first, int64_t end, Batch &batch) const;
  double check_batch(const Batch &batch, Range &range) const;
  bool summarise(const Batch &batch, Summaries &summaries) const;

  std::vector<halofly_particles> arrays_;  // With defaults filled in, and scales to our units.
  std::vector<BoxShape> stretches_;  // By array: the box in the unit that position_scale gives.
  std::vector<int64_t> first_index_ = {0};
  std::vector<uint8_t> has_tracers_;  // By array: whether some of it has no mass.
  Range range_;
  double mass_unit_;
  double total_mass_ = 0;
  Summaries summaries_;
  bool has_velocities_ = false;
  bool has_ids_ = false;
  bool has_sites_ = false;
};

}  // namespace halofly
