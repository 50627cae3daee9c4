#include "columns/cloud.hpp"

#include "config/gas.hpp"

namespace halofly {
namespace {

constexpr double kHubbleTimeInGyr = 9.777922;  // Over h.
constexpr int kTimeSteps = 2048;
constexpr double kTimeStep = 7.0 / kTimeSteps;  // In ln a. No star is older than all of them.
constexpr double kThomsonOverRestEnergy = 6.6524587e-25 / 8.1871058e-7;  // In cm^2/erg.

}  // namespace

Physics::Physics(const ColumnSet &given_set, const NamedFields &given_fields,
                 const Universe &given_universe, const Epoch &given_epoch)
    : set(given_set),
      fields(given_fields),
      universe(given_universe),
      epoch(given_epoch),
      temperature(set.field_named("temperature")),
      thermal_energy(set.field_named("thermal_energy")),
      electron_abundance(set.field_named("electron_abundance")),
      density(set.field_named("density")),
      birth_scale_factor(set.field_named("birth_scale_factor")) {
  if (birth_scale_factor < 0) return;
  times_ = {0};
  for (int step = 0; step < kTimeSteps; ++step) {
    const double middle = epoch.scale_factor * std::exp(-(step + 0.5) * kTimeStep);
    const double rate = universe.hubble * std::sqrt(universe.expansion_squared(middle));
    times_.push_back(times_.back() + kHubbleTimeInGyr * kTimeStep / rate);
  }
}

// A star whose birth is not after a = 0 has no age.
double Physics::time_since(double scale_factor) const {
  if (!(scale_factor > 0)) return NAN;
  const double steps =
      std::clamp(std::log(epoch.scale_factor / scale_factor) / kTimeStep, 0.0, kTimeSteps - 2.0);
  // A parabola, since a line would be off by 0.2% for the youngest stars.
  const double *at = &times_[int(steps)], part = steps - int(steps);
  return std::lerp(at[0], at[1], part) + part * (part - 1) / 2 * (at[2] - 2 * at[1] + at[0]);
}

Error missing_field(const std::string &field, int type, const std::string &column) {
  return Error(HALOFLY_ERROR_ARGUMENT, column.empty() ? "a column" : column, " needs the field ",
               field, ", which particles of type ", type,
               " lack; pass it, or name it in the setting OmitFields");
}

ParticleCloud::ParticleCloud(const Physics &physics, int type)
    : physics_(physics), type_(type), values_(kFirstField + physics.set.fields.size()) {}

void ParticleCloud::clear(const Subject &subject) {
  subject_ = &subject;
  if (ids_.empty()) return;
  particles_.clear(), ids_.clear(), indices_.clear();
  for (auto &values : values_) values.clear();
}

void ParticleCloud::add(uint64_t id, std::span<const int> quantities,
                        std::span<const double> values) {
  ids_.push_back(id);
  for (size_t q = 0; q < quantities.size(); ++q) values_[quantities[q]].push_back(values[q]);
}

std::span<const double> ParticleCloud::operator[](int quantity) {
  Scratch<double> &values = values_[quantity];
  if (values.size() != size()) {
    values.resize(size());
    work_out(quantity, values);
  }
  return values;
}

const std::vector<uint32_t> &ParticleCloud::read(int field, std::span<double> values) {
  physics_.fields.read(field, type_, indices_, values.data(), lacking_);
  return lacking_;
}

void ParticleCloud::require(int field, std::span<double> values) {
  if (!read(field, values).empty()) throw missing_field(physics_.set.fields[field], type_);
}

void ParticleCloud::work_out(int quantity, std::span<double> values) {
  const auto fill = [&](auto value_of) {
    for (size_t i = 0; i < values.size(); ++i) values[i] = value_of(i);
  };
  const Epoch &epoch = physics_.epoch;
  const Subject subject = *subject_;
  const auto offset = [&](size_t i, int axis) {
    const int32_t ticks = int32_t(particles_[i]->position[axis] - subject.position[axis]);
    return ticks * (epoch.shape.sides[axis] * epoch.length_per_tick);
  };
  const auto speed = [&](size_t i, int axis) {
    return particles_[i]->has_velocity ? particles_[i]->velocity[axis] - subject.velocity[axis] : 0;
  };
  switch (quantity) {
    case kMass:
      return fill([&](size_t i) { return particles_[i]->mass; });
    case kX:
    case kY:
    case kZ:
      return fill([&](size_t i) { return offset(i, quantity - kX); });
    case kVx:
    case kVy:
    case kVz:
      return fill([&](size_t i) { return speed(i, quantity - kVx); });
    case kRadius:
      return fill(
          [&](size_t i) { return std::sqrt(squared({offset(i, 0), offset(i, 1), offset(i, 2)})); });
    case kRadialVelocity:
      return fill([&, radius = (*this)[kRadius]](size_t i) {
        const double outward =
            offset(i, 0) * speed(i, 0) + offset(i, 1) * speed(i, 1) + offset(i, 2) * speed(i, 2);
        return radius[i] > 0 ? outward / radius[i] : 0;
      });
    case kAge:
      require(physics_.birth_scale_factor, values);
      return fill([&](size_t i) { return physics_.time_since(values[i]); });
    case kTemperature:
      return work_out_temperature(values);
    default:
      if (quantity < kFirstField) return work_out_of_gas(quantity, values);
      return require(quantity - kFirstField, values);
  }
}

void ParticleCloud::work_out_temperature(std::span<double> values) {
  unheated_ = read(physics_.temperature, values);
  if (unheated_.empty()) return;
  energies_.resize(size()), electrons_.resize(size());
  for (const uint32_t i : read(physics_.thermal_energy, energies_)) {
    if (std::ranges::binary_search(unheated_, i)) throw missing_field("temperature", type_);
  }
  for (const uint32_t i : read(physics_.electron_abundance, electrons_)) electrons_[i] = -1;
  for (const uint32_t i : unheated_) {
    values[i] = electrons_[i] < 0 ? temperature_of(energies_[i])
                                  : temperature_of(energies_[i], electrons_[i]);
  }
}

void ParticleCloud::work_out_of_gas(int quantity, std::span<double> values) {
  const auto fill = [&](auto value_of) {
    for (size_t i = 0; i < values.size(); ++i) values[i] = value_of(i);
  };
  if (quantity == kElectronAbundance) {
    if (read(physics_.electron_abundance, values).empty()) return;
    const auto temperature = (*this)[kTemperature];
    for (const uint32_t i : read(physics_.electron_abundance, values))
      values[i] = electrons_at(temperature[i]);
    return;
  }
  const auto temperature = (*this)[kTemperature], electrons = (*this)[kElectronAbundance];
  const double hubble = physics_.universe.hubble;
  const double atoms = kMassUnitInGrams / hubble * kHydrogenFraction /
                       kProtonMassInGrams;  // Of hydrogen, in our unit of mass.
  if (quantity == kComptonY) {
    const double factor =
        kThomsonOverRestEnergy * kBoltzmannInErgs * atoms / std::pow(kMegaparsecInCm, 2);
    return fill([&, mass = (*this)[kMass]](size_t i) {
      return factor * mass[i] * electrons[i] * temperature[i];
    });
  }
  const double per_cm3 =
      atoms / std::pow(kMegaparsecInCm * physics_.epoch.scale_factor / hubble, 3);
  const auto density = (*this)[kFirstField + physics_.density];
  if (quantity == kPressure)
    return fill([&](size_t i) {
      return per_cm3 * density[i] * particles_per_hydrogen(electrons[i]) * temperature[i];
    });
  fill([&](size_t i) {
    const double root = std::cbrt(per_cm3 * density[i] * electrons[i]);
    return temperature[i] / kKevInKelvin / (root * root);
  });
}

}  // namespace halofly
