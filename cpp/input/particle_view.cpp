#include "input/particle_view.hpp"

#include <numeric>

#include "input/field_readers.hpp"

namespace halofly {
namespace {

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
      read_field<kComponents>(array.*field, batch, [&](int i, int axis, auto value) {
        values[done + i * kComponents + axis] = T(value);
      });
    }
  }
  return values;
}

}  // namespace

void ParticleView::choose_rows(int array, int64_t first, int64_t end, Batch &batch) const {
  const halofly_particles &source = arrays_[array];
  batch.array = array;
  batch.count = int(end - first);
  batch.is_one_run = !source.skip.data;
  for (int i = 0; i < batch.count; ++i) batch.rows[i] = first + i;
  if (source.skip.data) {
    int kept = 0;
    read_field<1>(source.skip, batch, [&](int i, int, auto skip) {
      if (skip == 0) batch.rows[kept++] = batch.rows[i];
    });
    batch.count = kept;
  }
  if (has_tracers_[array]) {
    int kept = 0;
    read_field<1>(source.mass, batch, [&](int i, int, auto mass) {
      if (float(mass * mass_unit_) != 0) batch.rows[kept++] = batch.rows[i];
    });
    batch.is_one_run &= kept == batch.count;
    batch.count = kept;
  }
}

void ParticleView::load_positions(Batch &batch) const {
  const halofly_particles &source = arrays_[batch.array];
  with_type(source.position.type, [&]<class T>(T) {
    if constexpr (sizeof(T) >= 4 && !(std::is_integral_v<T> && std::is_signed_v<T>)) {
      T room[3 * Batch::kSize];
      const T *values = packed_vectors(source.position, batch, room);
      if (const BoxShape &box = stretches_[batch.array]; !box.is_cube()) {
        for (int i = 0; i < 3 * batch.count; ++i) {
          const double sides = double(values[i]) * source.position_scale;
          batch.positions[i / 3][i % 3] = to_ticks(box.along(i % 3, sides));
        }
        return;
      }
      if (std::is_same_v<T, uint32_t> && source.position_scale == 0x1p-32) {
        return void(std::memcpy(&batch.positions, values, batch.count * sizeof(Position)));
      }
      convert_to_ticks(values, 3 * batch.count, source.position_scale,
                       reinterpret_cast<uint32_t *>(&batch.positions));
    }
  });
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
  read_field<1>(source.mass, batch,
                [&](int i, int, auto mass) { masses[i] = float(mass * mass_unit_); });
}

void ParticleView::load_sites(const Batch &batch, uint64_t *sites) const {
  const halofly_field &field = arrays_[batch.array].site;
  std::fill_n(sites, batch.count, UINT64_MAX);
  if (field.data)
    read_field<1>(field, batch, [&](int i, int, auto site) { sites[i] = uint64_t(site); });
}

void ParticleView::load_types(const Batch &batch, int8_t *types) const {
  const halofly_particles &source = arrays_[batch.array];
  std::fill_n(types, batch.count, int8_t(source.constant_type));
  if (!source.type.data) return;
  read_field<1>(source.type, batch, [&](int i, int, auto type) { types[i] = int8_t(type); });
}

void ParticleView::load_particles(const Batch &batch, Particle *particles) const {
  const halofly_particles &source = arrays_[batch.array];
  // Where no particle has an ID, none needs to be told from the others.
  const Particle blank{{},
                       {},
                       has_ids_ ? kNoId : 0,
                       float(source.constant_mass),
                       int8_t(source.constant_type),
                       source.velocity.data != nullptr,
                       {}};
  for (int i = 0, count = batch.count; i < count; ++i) {
    std::memcpy(static_cast<void *>(&particles[i]), &blank, sizeof blank);
    particles[i].position = batch.positions[i];
  }
  if (source.mass.data) {
    read_field<1>(source.mass, batch, [particles, unit = mass_unit_](int i, int, auto mass) {
      particles[i].mass = float(mass * unit);
    });
  }
  if (source.type.data) {
    read_field<1>(source.type, batch,
                  [particles](int i, int, auto type) { particles[i].type = int8_t(type); });
  }
  if (source.velocity.data) {
    read_field<3>(source.velocity, batch,
                  [particles, scale = source.velocity_scale](int i, int axis, auto value) {
                    particles[i].velocity[axis] = float(value * scale);
                  });
  }
  if (source.id.data) {
    read_field<1>(source.id, batch, [&](int i, int, auto id) { particles[i].id = uint64_t(id); });
  }
  if (source.thermal_energy.data) {
    read_field<1>(source.thermal_energy, batch, [&](int i, int, auto energy) {
      particles[i].thermal_energy = ShortFloat(float(energy * source.thermal_energy_scale));
    });
  }
}

void ParticleView::load_particles(std::span<const int64_t> indices, Particle *particles) const {
  Batch batch;
  for (size_t done = 0; done < indices.size(); done += batch.count) {
    const auto end = std::ranges::upper_bound(first_index_, indices[done]);
    batch.array = int(end - first_index_.begin() - 1);
    const auto some = indices.subspan(done, std::min<size_t>(Batch::kSize, indices.size() - done));
    const uint64_t first = end[-1], rows = *end - first;
    size_t count = 0;
    for (; count < some.size() && some[count] - first < rows; ++count)
      batch.rows[count] = some[count] - first;
    batch.count = int(count);
    load_positions(batch);
    load_particles(batch, &particles[done]);
  }
}

void ParticleView::prefetch(std::span<const int64_t> indices) const {
  for (size_t i = 0; i < indices.size();) {
    const auto next = std::ranges::upper_bound(first_index_, indices[i]);
    const int64_t first = next[-1], end = *next;
    const halofly_particles &source = arrays_[next - first_index_.begin() - 1];
    const halofly_field fields[] = {source.position, source.velocity, source.id, source.mass};
    for (; i < indices.size() && indices[i] >= first && indices[i] < end; ++i) {
#pragma GCC unroll 4
      for (const halofly_field &field : fields) {
        if (field.data)
          __builtin_prefetch(static_cast<const char *>(field.data) +
                             (indices[i] - first) * field.stride);
      }
    }
  }
}

void ParticleView::load_ids(int64_t first, std::span<uint64_t> ids) const {
  std::ranges::fill(ids, kNoId);
  Batch batch;
  for (int64_t next = first, end; next < first + std::ssize(ids); next = end) {
    const auto after = std::ranges::upper_bound(first_index_, next);
    const int array = int(after - first_index_.begin() - 1);
    end = std::min({*after, next + Batch::kSize, first + std::ssize(ids)});
    if (!arrays_[array].id.data) continue;
    choose_rows(array, next - after[-1], end - after[-1], batch);
    read_field<1>(arrays_[array].id, batch, [&, offset = after[-1] - first](int i, int, auto id) {
      ids[offset + batch.rows[i]] = uint64_t(id);
    });
  }
}

}  // namespace halofly
