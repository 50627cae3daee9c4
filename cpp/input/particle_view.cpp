#include "input/particle_view.hpp"

#include <bit>
#include <cfloat>
#include <cstring>
#include <numeric>

namespace halofly {
namespace {

// Calls `work` with a value of the C++ type that `type` names.
template <class Work>
void with_type(int32_t type, Work work) {
  switch (type) {
    case HALOFLY_FLOAT32:
      return work(float());
    case HALOFLY_FLOAT64:
      return work(double());
    case HALOFLY_INT8:
      return work(int8_t());
    case HALOFLY_UINT8:
      return work(uint8_t());
    case HALOFLY_INT32:
      return work(int32_t());
    case HALOFLY_UINT32:
      return work(uint32_t());
    case HALOFLY_INT64:
      return work(int64_t());
    case HALOFLY_UINT64:
      return work(uint64_t());
  }
}

// Calls `take(i, axis, value)` for each component of each of the batch's particles.
template <int kComponents, class Take>
void read(const halofly_field field, const ParticleView::Batch &batch, Take take) {
  with_type(field.type, [&](auto value) {
    for (int i = 0, count = batch.count; i < count; ++i) {
      const char *record = static_cast<const char *>(field.data) + batch.rows[i] * field.stride;
      for (int axis = 0; axis < kComponents; ++axis) {
        // Host codes pack their structs, so values need not be aligned.
        std::memcpy(&value, record + axis * field.component_stride, sizeof value);
        take(i, axis, value);
      }
    }
  });
}

enum FieldKind { kFloating, kInteger, kCoordinate };

// Checks a field's type, and fills in the strides that were left at 0.
void complete(halofly_field &field, const char *name, FieldKind kind, int components) {
  if (!field.data) return;
  int64_t bytes = 0;
  with_type(field.type, [&](auto value) { bytes = sizeof value; });
  const bool floating = field.type == HALOFLY_FLOAT32 || field.type == HALOFLY_FLOAT64;
  const bool fixed = field.type == HALOFLY_UINT32 || field.type == HALOFLY_UINT64;
  const bool suits = kind == kInteger ? !floating : floating || (kind == kCoordinate && fixed);
  if (bytes == 0 || !suits) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "halofly_particles: ", name, ".type is ", field.type,
                "; use ", kind == kInteger ? "an integer type" : "HALOFLY_FLOAT32 or _FLOAT64",
                kind == kCoordinate ? ", or _UINT32 or _UINT64" : "");
  }
  if (field.component_stride == 0) field.component_stride = bytes;
  if (field.stride == 0)
    field.stride = field.component_stride == bytes ? components * bytes : bytes;
  if (std::abs(field.stride) < bytes || std::abs(field.component_stride) < bytes) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "halofly_particles: a stride of ", name,
                " is shorter than one value; count strides in bytes");
  }
}

halofly_particles completed(halofly_particles array, const Universe &universe, const Units &units) {
  if (array.count < 0 || (array.count > 0 && !array.position.data)) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "halofly_particles: count is ", array.count,
                "; give a count of 0 or more, and the positions");
  }
  if (array.count == 0) return array;
  complete(array.position, "position", kCoordinate, 3);
  complete(array.velocity, "velocity", kFloating, 3);
  complete(array.mass, "mass", kFloating, 1);
  complete(array.thermal_energy, "thermal_energy", kFloating, 1);
  complete(array.id, "id", kInteger, 1);
  complete(array.type, "type", kInteger, 1);
  complete(array.skip, "skip", kInteger, 1);
  complete(array.site, "site", kInteger, 1);
  for (const double value : {array.position_scale, array.velocity_scale, array.constant_mass}) {
    if (std::isfinite(value) && value >= 0 && array.velocity_scale > 0) continue;
    throw Error(HALOFLY_ERROR_ARGUMENT, "halofly_particles: position_scale is ",
                array.position_scale, ", velocity_scale ", array.velocity_scale,
                " and constant_mass ", array.constant_mass, "; make them positive and finite");
  }
  if (!(std::isfinite(array.thermal_energy_scale) && array.thermal_energy_scale >= 0)) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "halofly_particles: thermal_energy_scale is ",
                array.thermal_energy_scale, "; make it positive and finite");
  }
  if (array.thermal_energy_scale == 0) array.thermal_energy_scale = 1;
  array.thermal_energy_scale *= units.velocity * units.velocity;
  // From here on, position_scale gives fractions of the box.
  const double to_box = units.length / universe.box_size;
  array.position_scale = array.position_scale != 0               ? array.position_scale * to_box
                         : array.position.type == HALOFLY_UINT32 ? 0x1p-32
                         : array.position.type == HALOFLY_UINT64 ? 0x1p-64
                                                                 : to_box;
  array.velocity_scale *= units.velocity;
  array.constant_mass =
      array.constant_mass != 0 ? array.constant_mass * units.mass : universe.particle_mass();
  return array;
}

[[noreturn]] void refuse(const ParticleView::Batch &batch, int i, const char *what, double value) {
  throw Error(HALOFLY_ERROR_DATA, "particle ", batch.rows[i], " of array ", batch.array, " has ",
              what, " ", value, "; mend it or mark it in skip, and check types and strides");
}

// The three components of each of the batch's particles, side by side. Most host codes hold them so
// already, and those of others are copied to `room`.
template <class T>
const T *packed_vectors(const halofly_field &field, const ParticleView::Batch &batch, T *room) {
  const char *const data = static_cast<const char *>(field.data);
  const int count = batch.count;
  if (field.component_stride != sizeof(T)) {
    read<3>(field, batch, [&](int i, int axis, auto value) { room[3 * i + axis] = T(value); });
  } else if (count > 0 && batch.is_one_run && field.stride == 3 * sizeof(T) &&
             reinterpret_cast<uintptr_t>(data) % sizeof(T) == 0) {
    return reinterpret_cast<const T *>(data) + 3 * batch.rows[0];
  } else {
    for (int64_t i = 0, stride = field.stride; i < count; ++i) {
      std::memcpy(room + 3 * i, data + batch.rows[i] * stride, 3 * sizeof(T));
    }
  }
  return room;
}

template <class T>
HALOFLY_VECTORISED void convert_to_ticks(const T *values, int count, double scale,
                                         uint32_t *ticks) {
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    const double fraction = double(values[i]) * scale;
    // Adding 2^52 leaves the rounded number of ticks in the mantissa's low bits.
    const double shifted = (fraction - std::floor(fraction)) * kTicksPerBox + 0x1p52;
    ticks[i] = uint32_t(__builtin_bit_cast(uint64_t, shifted));
  }
}

template <class T>
HALOFLY_VECTORISED bool are_finite(const T *values, int count) {
  int all = 1;
  for (int i = 0; i < count; ++i) all &= std::fabs(values[i]) <= FLT_MAX;
  return all;
}

template <class T, int kComponents>
std::vector<T> raw_values(std::span<const halofly_particles> arrays,
                          halofly_field halofly_particles::*field) {
  std::vector<T> values;
  ParticleView::Batch batch;
  for (const halofly_particles &array : arrays) {
    for (int64_t first = 0; first < array.count; first += batch.count) {
      batch.count = int(std::min<int64_t>(batch.kSize, array.count - first));
      std::iota(batch.rows.begin(), batch.rows.end(), first);
      const size_t done = values.size();
      values.resize(done + batch.count * kComponents);
      if (!(array.*field).data) continue;
      read<kComponents>(array.*field, batch, [&](int i, int axis, auto value) {
        values[done + i * kComponents + axis] = T(value);
      });
    }
  }
  return values;
}

}  // namespace

ParticleView::ParticleView(Communicator &ranks, std::span<const halofly_particles> arrays,
                           const Universe &universe, const Units &units)
    : mass_unit_(units.mass) {
  int64_t arrays_with[3] = {};  // Velocities, IDs and sites.
  for (const halofly_particles &given : arrays) {
    arrays_.push_back(completed(given, universe, units));
    first_index_.push_back(size() + given.count);
    if (given.count == 0) continue;
    arrays_with[0] += given.velocity.data != nullptr;
    arrays_with[1] += given.id.data != nullptr;
    arrays_with[2] += given.site.data != nullptr;
  }
  ranks.reduce(arrays_with, Reduce::kSum);
  has_velocities_ = arrays_with[0] > 0;
  has_ids_ = arrays_with[1] > 0;
  has_sites_ = arrays_with[2] > 0;
}

void ParticleView::check_values(Team team) {
  std::vector<double> masses(team.threads.size());
  std::vector<Summaries> of_threads(team.threads.size());
  for_rows(team.threads, [&](const Batch &batch, int thread) {
    masses[thread] += check_batch(batch);
    summarise(batch, of_threads[thread]);
  });
  // Counts are exact in doubles, so two reductions carry everything.
  std::vector<double> sums(4 * kParticleTypes), maxima(2 * kParticleTypes, -HUGE_VAL);
  for (int type = 0; type < kParticleTypes; ++type) {
    for (const Summaries &summaries : of_threads) {
      const TypeSummary &part = summaries[type];
      sums[4 * type] += double(part.count);
      sums[4 * type + 1] += double(part.without_velocity);
      sums[4 * type + 2] += double(part.without_id);
      sums[4 * type + 3] += part.mass;
      maxima[2 * type] = std::max(maxima[2 * type], -part.lightest);
      maxima[2 * type + 1] = std::max(maxima[2 * type + 1], part.heaviest);
    }
  }
  sums.push_back(std::accumulate(masses.begin(), masses.end(), 0.0));
  team.ranks.reduce(sums, Reduce::kSum);
  team.ranks.reduce(maxima, Reduce::kMax);
  total_mass_ = forget_round_off(sums.back());
  for (int type = 0; type < kParticleTypes; ++type) {
    const double *sum = &sums[4 * type];
    summaries_[type] = {int64_t(sum[0]),          int64_t(sum[1]),   int64_t(sum[2]),
                        forget_round_off(sum[3]), -maxima[2 * type], maxima[2 * type + 1]};
  }
}

void ParticleView::summarise(const Batch &batch, Summaries &summaries) const {
  const halofly_particles &source = arrays_[batch.array];
  const auto add = [&](int type, double mass, int64_t count) {
    TypeSummary &summary = summaries[type];
    summary.count += count;
    if (!source.velocity.data) summary.without_velocity += count;
    if (!source.id.data) summary.without_id += count;
    summary.mass += mass * double(count);
    if (mass > 0) summary.lightest = std::min(summary.lightest, mass);
    summary.heaviest = std::max(summary.heaviest, mass);
  };
  if (batch.count == 0) return;
  if (!source.type.data && !source.mass.data) {
    return add(source.constant_type, source.constant_mass, batch.count);
  }
  float masses[Batch::kSize];
  int8_t types[Batch::kSize];
  load_masses(batch, masses);
  load_types(batch, types);
  for (int first = 0, end; first < batch.count; first = end) {  // Runs of like particles.
    end = first + 1;
    while (end < batch.count && types[end] == types[first] && masses[end] == masses[first]) ++end;
    add(types[first], masses[first], end - first);
  }
}

void ParticleView::choose_rows(int array, int64_t first, int64_t end, Batch &batch) const {
  const halofly_particles &source = arrays_[array];
  batch.array = array;
  batch.count = int(end - first);
  batch.is_one_run = !source.skip.data;
  for (int i = 0; i < batch.count; ++i) batch.rows[i] = first + i;
  if (source.skip.data) {
    int kept = 0;
    read<1>(source.skip, batch, [&](int i, int, auto skip) {
      if (skip == 0) batch.rows[kept++] = batch.rows[i];
    });
    batch.count = kept;
  }
}

void ParticleView::load_positions(Batch &batch) const {
  const halofly_particles &source = arrays_[batch.array];
  with_type(source.position.type, [&]<class T>(T) {
    if constexpr (sizeof(T) >= 4 && !(std::is_integral_v<T> && std::is_signed_v<T>)) {
      T room[3 * Batch::kSize];
      const T *values = packed_vectors(source.position, batch, room);
      if (std::is_same_v<T, uint32_t> && source.position_scale == 0x1p-32) {
        return void(std::memcpy(&batch.positions, values, batch.count * sizeof(Position)));
      }
      convert_to_ticks(values, 3 * batch.count, source.position_scale,
                       reinterpret_cast<uint32_t *>(&batch.positions));
    }
  });
}

// Returns the batch's mass.
double ParticleView::check_batch(const Batch &batch) const {
  const halofly_particles &source = arrays_[batch.array];
  const auto check_finite = [&](const halofly_field &field, const char *what) {
    with_type(field.type, [&]<class T>(T) {
      if constexpr (std::is_floating_point_v<T>) {
        T room[3 * Batch::kSize];
        const T *values = packed_vectors(field, batch, room);
        if (are_finite(values, 3 * batch.count)) return;
        for (int i = 0;; ++i) {
          if (!are_finite(values + i, 1)) refuse(batch, i / 3, what, values[i]);
        }
      }
    });
  };
  check_finite(source.position, "position");
  if (source.velocity.data) check_finite(source.velocity, "velocity");
  if (source.thermal_energy.data) {
    read<1>(source.thermal_energy, batch, [&](int i, int, auto value) {
      const double energy = double(value) * source.thermal_energy_scale;
      if (!(energy >= 0 && energy < FLT_MAX / 2)) refuse(batch, i, "thermal energy", double(value));
    });
  }
  const auto check_type = [&](int i, int, auto type) {
    if (uint64_t(type) >= kParticleTypes) refuse(batch, i, "a type outside 0 to 5:", double(type));
  };
  if (source.type.data) {
    read<1>(source.type, batch, check_type);
  } else if (batch.count > 0) {
    check_type(0, 0, source.constant_type);
  }
  if (!source.mass.data) return source.constant_mass * batch.count;
  double sum = 0;
  read<1>(source.mass, batch, [&](int i, int, auto value) {
    const double mass = double(value) * mass_unit_;
    if (!(mass >= 0 && mass <= FLT_MAX)) refuse(batch, i, "mass", double(value));
    sum += mass;
  });
  return sum;
}

std::vector<double> ParticleView::raw_reals(halofly_field halofly_particles::*field,
                                            int components) const {
  return components == 3 ? raw_values<double, 3>(arrays_, field)
                         : raw_values<double, 1>(arrays_, field);
}

std::vector<uint64_t> ParticleView::raw_integers(halofly_field halofly_particles::*field) const {
  return raw_values<uint64_t, 1>(arrays_, field);
}

void ParticleView::load_masses(const Batch &batch, float *masses) const {
  const halofly_particles &source = arrays_[batch.array];
  if (!source.mass.data) {
    std::fill_n(masses, batch.count, float(source.constant_mass));
    return;
  }
  read<1>(source.mass, batch, [&](int i, int, auto mass) { masses[i] = float(mass * mass_unit_); });
}

void ParticleView::load_sites(const Batch &batch, uint64_t *sites) const {
  const halofly_field &field = arrays_[batch.array].site;
  std::fill_n(sites, batch.count, UINT64_MAX);
  if (field.data) read<1>(field, batch, [&](int i, int, auto site) { sites[i] = uint64_t(site); });
}

void ParticleView::load_types(const Batch &batch, int8_t *types) const {
  const halofly_particles &source = arrays_[batch.array];
  std::fill_n(types, batch.count, int8_t(source.constant_type));
  if (!source.type.data) return;
  read<1>(source.type, batch, [&](int i, int, auto type) { types[i] = int8_t(type); });
}

void ParticleView::load_particles(const Batch &batch, Particle *particles) const {
  const halofly_particles &source = arrays_[batch.array];
  float masses[Batch::kSize];
  load_masses(batch, masses);
  int8_t types[Batch::kSize];
  load_types(batch, types);
  const bool has_velocity = source.velocity.data != nullptr;
  // Where no particle has an ID, none needs to be told from the others.
  const uint64_t absent_id = has_ids_ ? kNoId : 0;
  for (int i = 0; i < batch.count; ++i) {
    particles[i] = {batch.positions[i], {}, absent_id, masses[i], types[i], has_velocity, {}};
  }
  if (source.velocity.data) {
    read<3>(source.velocity, batch, [&](int i, int axis, auto value) {
      particles[i].velocity[axis] = float(value * source.velocity_scale);
    });
  }
  if (source.id.data) {
    read<1>(source.id, batch, [&](int i, int, auto id) { particles[i].id = uint64_t(id); });
  }
  if (source.thermal_energy.data) {
    read<1>(source.thermal_energy, batch, [&](int i, int, auto energy) {
      particles[i].thermal_energy = ShortFloat(float(energy * source.thermal_energy_scale));
    });
  }
}

std::vector<Particle> ParticleView::load_particles(std::span<const int64_t> indices) const {
  std::vector<Particle> particles(indices.size());
  Batch batch;
  for (size_t done = 0; done < indices.size(); done += batch.count) {
    const auto end = std::ranges::upper_bound(first_index_, indices[done]);
    batch.array = int(end - first_index_.begin() - 1);
    batch.count = 0;
    for (const int64_t index : indices.subspan(done)) {
      if (batch.count == Batch::kSize || index < end[-1] || index >= *end) break;
      batch.rows[batch.count++] = index - end[-1];
    }
    load_positions(batch);
    load_particles(batch, &particles[done]);
  }
  return particles;
}

std::vector<uint64_t> ParticleView::all_ids(ThreadPool &threads) const {
  std::vector<uint64_t> ids(size(), kNoId);
  for_rows(threads, [&](const Batch &batch, int) {
    if (!arrays_[batch.array].id.data) return;
    uint64_t *const of_array = &ids[index(batch.array, 0)];
    read<1>(arrays_[batch.array].id, batch,
            [&](int i, int, auto id) { of_array[batch.rows[i]] = uint64_t(id); });
  });
  return ids;
}

}  // namespace halofly
