// The half of ParticleView that checks the host code's arrays, and sums them up.
#include <cfloat>
#include <numeric>

#include "input/field_readers.hpp"

namespace halofly {
namespace {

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
  // From here on, position_scale gives fractions of the box's shortest side.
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

template <class T>
HALOFLY_VECTORISED bool are_finite(const T *values, int count) {
  int all = 1;
  for (int i = 0; i < count; ++i) all &= std::fabs(values[i]) <= FLT_MAX;
  return all;
}

// Widens the range along each axis to hold the vectors, and returns whether they are finite.
template <class T>
HALOFLY_VECTORISED bool extend_range(const T *values, int count, T *least, T *most) {
  constexpr int kLanes = 24;  // Whole vectors of ours, and of the processor's.
  T low[kLanes], high[kLanes], zero[kLanes] = {};
  for (int lane = 0; lane < kLanes; ++lane) low[lane] = high[lane] = values[lane % 3];
  const auto take = [&](int lane, T value) {
    low[lane] = value < low[lane] ? value : low[lane];
    high[lane] = value > high[lane] ? value : high[lane];
    zero[lane] += value * 0;  // NaN, unless the value is finite.
  };
  int i = 0;
  for (; i + kLanes <= 3 * count; i += kLanes) {
#pragma omp simd
    for (int lane = 0; lane < kLanes; ++lane) take(lane, values[i + lane]);
  }
  for (int lane = 0; i + lane < 3 * count; ++lane) take(lane, values[i + lane]);
  bool is_finite = true;
  for (int lane = 0; lane < kLanes; ++lane) {
    least[lane % 3] = std::min(lane < 3 ? low[lane] : least[lane % 3], low[lane]);
    most[lane % 3] = std::max(lane < 3 ? high[lane] : most[lane % 3], high[lane]);
    is_finite &= zero[lane] == 0 && low[lane] >= -FLT_MAX && high[lane] <= FLT_MAX;
  }
  return is_finite;
}

}  // namespace

ParticleView::ParticleView(std::span<const halofly_particles> arrays, const Universe &universe,
                           const Units &units)
    : has_tracers_(arrays.size()), mass_unit_(units.mass) {
  for (const halofly_particles &given : arrays) {
    const bool is_integer =
        given.position.type == HALOFLY_UINT32 || given.position.type == HALOFLY_UINT64;
    stretches_.push_back(is_integer && given.position_scale == 0 ? BoxShape() : universe.shape);
    arrays_.push_back(completed(given, universe, units));
    first_index_.push_back(size() + given.count);
    if (given.count == 0) continue;
    has_velocities_ |= given.velocity.data != nullptr;
    has_ids_ |= given.id.data != nullptr;
    has_sites_ |= given.site.data != nullptr;
  }
}

void ParticleView::Range::extend(const Range &other) {
  for (int axis = 0; axis < 3; ++axis) {
    least[axis] = std::min(least[axis], other.least[axis]);
    most[axis] = std::max(most[axis], other.most[axis]);
  }
}

void ParticleView::agree_on_fields(Round &round) {
  for (bool *has_field : {&has_velocities_, &has_ids_, &has_sites_}) round.any(*has_field);
}

void ParticleView::check_values(Round &round, ThreadPool &threads, const Inspect &inspect) {
  std::vector<double> masses(threads.size());
  std::vector<Summaries> of_threads(threads.size());
  std::vector<Range> ranges(threads.size());
  std::vector<std::atomic<bool>> has_tracers(arrays_.size());
  for_rows(threads, [&](Batch &batch, int thread) {
    if (batch.count == 0) return;
    Range range;
    masses[thread] += check_batch(batch, range);
    ranges[thread].extend(range);
    if (summarise(batch, of_threads[thread])) has_tracers[batch.array] = true;
    if (inspect) inspect(batch, range, thread);
  });
  has_tracers_.assign(has_tracers.begin(), has_tracers.end());
  for (const Range &range : ranges) range_.extend(range);
  round.reduce(range_.least, Reduce::kMin);
  round.reduce(range_.most, Reduce::kMax);
  total_mass_ = std::accumulate(masses.begin(), masses.end(), 0.0);
  round.reduce({&total_mass_, 1}, Reduce::kSum);
  for (int type = 0; type < kParticleTypes; ++type) {
    TypeSummary &all = summaries_[type];
    for (const Summaries &summaries : of_threads) {
      const TypeSummary &part = summaries[type];
      all.count += part.count;
      all.without_velocity += part.without_velocity;
      all.without_id += part.without_id;
      all.mass += part.mass;
      all.lightest = std::min(all.lightest, part.lightest);
      all.heaviest = std::max(all.heaviest, part.heaviest);
    }
    for (int64_t *count : {&all.count, &all.without_velocity, &all.without_id}) {
      round.reduce({count, 1}, Reduce::kSum);
    }
    round.reduce({&all.mass, 1}, Reduce::kSum);
    round.reduce({&all.lightest, 1}, Reduce::kMin);
    round.reduce({&all.heaviest, 1}, Reduce::kMax);
  }
  round.then([this] {
    total_mass_ = forget_round_off(total_mass_);
    for (TypeSummary &summary : summaries_) summary.mass = forget_round_off(summary.mass);
  });
}

void ParticleView::check_values(Team team) {
  Round round(team.ranks);
  agree_on_fields(round);
  check_values(round, team.threads);
  round.run();
}

// Returns whether the batch holds tracers, which have no mass.
bool ParticleView::summarise(const Batch &batch, Summaries &summaries) const {
  const halofly_particles &source = arrays_[batch.array];
  bool has_tracers = false;
  const auto add = [&](int type, double mass, int64_t count) {
    if (mass == 0) return void(has_tracers = source.mass.data != nullptr);
    TypeSummary &summary = summaries[type];
    summary.count += count;
    if (!source.velocity.data) summary.without_velocity += count;
    if (!source.id.data) summary.without_id += count;
    summary.mass += mass * double(count);
    summary.lightest = std::min(summary.lightest, mass);
    summary.heaviest = std::max(summary.heaviest, mass);
  };
  if (!source.type.data && !source.mass.data) {
    add(source.constant_type, source.constant_mass, batch.count);
    return false;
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
  return has_tracers;
}

// Returns the batch's mass.
double ParticleView::check_batch(const Batch &batch, Range &range) const {
  const halofly_particles &source = arrays_[batch.array];
  const auto refuse_first = [&](const auto *values, const char *what) {
    for (int i = 0;; ++i) {
      if (!are_finite(values + i, 1)) refuse(batch, i / 3, what, double(values[i]));
    }
  };
  with_type(source.position.type, [&]<class T>(T) {
    if constexpr (sizeof(T) >= 4 && !(std::is_integral_v<T> && std::is_signed_v<T>)) {
      T room[3 * Batch::kSize], least[3], most[3];
      const T *values = packed_vectors(source.position, batch, room);
      if (!extend_range(values, batch.count, least, most)) refuse_first(values, "position");
      for (int axis = 0; axis < 3; ++axis) {
        const double scale = stretches_[batch.array].along(axis, source.position_scale);
        range.least[axis] = double(least[axis]) * scale;
        range.most[axis] = double(most[axis]) * scale;
      }
    }
  });
  with_type(source.velocity.type, [&]<class T>(T) {
    if constexpr (std::is_floating_point_v<T>) {
      if (!source.velocity.data) return;
      T room[3 * Batch::kSize];
      const T *values = packed_vectors(source.velocity, batch, room);
      if (!are_finite(values, 3 * batch.count)) refuse_first(values, "velocity");
    }
  });
  if (source.thermal_energy.data) {
    read_field<1>(source.thermal_energy, batch, [&](int i, int, auto value) {
      const double energy = double(value) * source.thermal_energy_scale;
      if (!(energy >= 0 && energy < FLT_MAX / 2)) refuse(batch, i, "thermal energy", double(value));
    });
  }
  const auto check_type = [&](int i, int, auto type) {
    if (uint64_t(type) >= kParticleTypes) refuse(batch, i, "a type outside 0 to 5:", double(type));
  };
  if (source.type.data) {
    read_field<1>(source.type, batch, check_type);
  } else {
    check_type(0, 0, source.constant_type);
  }
  if (!source.mass.data) return source.constant_mass * batch.count;
  double sum = 0;
  read_field<1>(source.mass, batch, [&](int i, int, auto value) {
    const double mass = double(value) * mass_unit_;
    if (!(mass >= 0 && mass <= FLT_MAX)) refuse(batch, i, "mass", double(value));
    sum += mass;
  });
  return sum;
}

}  // namespace halofly
