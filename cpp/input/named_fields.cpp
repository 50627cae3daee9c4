#include "input/named_fields.hpp"

#include "config/gas.hpp"
#include "input/field_readers.hpp"
#include "input/host_structs.hpp"

namespace halofly {
namespace {

constexpr double kSolarMassInGrams = kMassUnitInGrams / 1e10, kYearInSeconds = 3.15576e7;

// A unit in which a field that the ready-made columns read may come. The first of each is ours.
struct KnownUnit {
  const char *field, *unit;
  double factor;
};

// The factor that takes a field to our unit, and that unit.
std::pair<double, std::string> converted(const std::string &name, const std::string &unit,
                                         const Units &units, double hubble, double scale_factor) {
  const double cm = kMegaparsecInCm * scale_factor / hubble;  // In a comoving Mpc/h.
  const KnownUnit known[] = {{"density", kDensityUnit, 1},
                             {"density", "", units.mass / std::pow(units.length, 3)},
                             {"density", "g/cm^3", cm * cm * cm * hubble / kMassUnitInGrams},
                             {"temperature", "K", 1},
                             {"temperature", "", 1},
                             {"temperature", "keV", kKevInKelvin},
                             {"sfr", "Msun/yr", 1},
                             {"sfr", "", 1},
                             {"sfr", "g/s", kYearInSeconds / kSolarMassInGrams},
                             {"metallicity", "", 1},
                             {"electron_abundance", "", 1},
                             {"birth_scale_factor", "", 1}};
  const char *ours = nullptr;
  std::string choices;
  for (const KnownUnit &one : known) {
    if (name != one.field) continue;
    if (!ours) ours = one.unit;
    if (unit == one.unit) return {one.factor, ours};
    choices += text(choices.empty() ? "" : " or ", '"', one.unit, '"');
  }
  if (!ours) return {1, unit};
  throw Error(HALOFLY_ERROR_ARGUMENT, "the field ", name, " has the unit \"", unit, "\"; give ",
              choices, ", and set its scale to match");
}

void check(halofly_named_field &field, const std::string &unit, size_t longest_unit) {
  const auto refusal = [&](const auto &...parts) {
    return Error(HALOFLY_ERROR_ARGUMENT, "the field ", field.name, " has ", parts...);
  };
  int64_t bytes = 0;
  with_type(field.values.type, [&](auto value) { bytes = sizeof value; });
  if (bytes == 0) throw refusal("the type ", field.values.type, "; give a halofly_type");
  if (field.values.stride == 0) field.values.stride = bytes;
  if (std::abs(field.values.stride) < bytes)
    throw refusal("a stride that is shorter than one value; count strides in bytes");
  if (!std::isfinite(field.scale)) throw refusal("the scale ", field.scale, "; make it finite");
  if (field.particle_type < -1 || field.particle_type >= kParticleTypes)
    throw refusal("the particle_type ", field.particle_type, "; give 0 to 5, or -1 for any");
  if (unit.size() > longest_unit ||
      std::ranges::any_of(unit, [](char c) { return c < ' ' || c > '~'; }))
    throw refusal("a unit that is not plain text; give up to ", longest_unit, " ASCII letters");
}

}  // namespace

NamedFields::NamedFields(Round &round, std::span<const halofly_particles> arrays,
                         std::vector<std::string> wanted, const Units &units,
                         const Universe &universe, double scale_factor)
    : names_(std::move(wanted)),
      views_(arrays.size() * names_.size() * kParticleTypes),
      agreed_(names_.size()) {
  for (size_t a = 0; a < arrays.size() && !names_.empty(); ++a) {
    const halofly_particles &array = arrays[a];
    starts_.push_back(starts_.back() + array.count);
    if (array.count == 0) continue;
    std::vector<halofly_named_field> given = read_named_fields(array);
    const double energy = array.thermal_energy_scale > 0 ? array.thermal_energy_scale : 1;
    given.push_back({sizeof given[0], "thermal_energy", array.thermal_energy,
                     energy * units.velocity * units.velocity, "(km/s)^2", -1});
    for (halofly_named_field &field : given) {
      const auto name = std::ranges::find(names_, field.name);
      if (name == names_.end() || !field.values.data) continue;
      const std::string stated = field.unit ? field.unit : "";
      check(field, stated, sizeof(Agreed::unit) - 1);
      const auto [factor, unit] = converted(*name, stated, units, universe.hubble, scale_factor);
      const View view{field.values, factor * (field.scale != 0 ? field.scale : 1)};
      for (int type = 0; type < kParticleTypes; ++type) {
        if (field.particle_type < 0 || field.particle_type == type)
          add(int(name - names_.begin()), a, array, type, view, unit);
      }
    }
  }
  // Ranks that hold none of a field learn of it too.
  const std::vector<Agreed> own = agreed_;
  for (Agreed &one : agreed_)
    round.reduce(one.types, Reduce::kMax), round.reduce(one.unit, Reduce::kMax);
  round.then([this, own] {
    for (size_t f = 0; f < own.size(); ++f) {
      if (std::ranges::max(own[f].types) == 0 || own[f].unit == agreed_[f].unit) continue;
      throw Error(HALOFLY_ERROR_ARGUMENT, "the ranks differ in the unit of the field ", names_[f],
                  "; give each the same");
    }
  });
}

void NamedFields::add(int field, size_t array, const halofly_particles &particles, int type,
                      View view, const std::string &unit) {
  if (!particles.type.data && particles.constant_type != type) return;
  Agreed &agreed = agreed_[field];
  View &place = views_[place_of(field, array, type)];
  if (place.values.data || (std::ranges::max(agreed.types) > 0 && this->unit(field) != unit)) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "the field ", names_[field], " is given twice for one ",
                "type in an array, or in two units; give it once, and in one unit");
  }
  place = view;
  agreed.types[type] = 1;
  std::ranges::copy(unit, reinterpret_cast<char *>(agreed.unit.data()));
}

std::string NamedFields::unit(int field) const {
  return reinterpret_cast<const char *>(agreed_[field].unit.data());
}

bool NamedFields::is_in_array(int field, size_t array) const {
  return std::ranges::any_of(std::span(views_).subspan(place_of(field, array, 0), kParticleTypes),
                             [](const View &view) { return view.values.data != nullptr; });
}

void NamedFields::read(int field, int type, std::span<const int64_t> indices, double *values,
                       std::vector<uint32_t> &lacking) const {
  lacking.clear();
  for (uint32_t i = 0; i < indices.size();) {
    const size_t array = std::ranges::upper_bound(starts_, indices[i]) - starts_.begin() - 1;
    const int64_t first = starts_[array], end = starts_[array + 1];
    const auto in_array = [&] {
      return i < indices.size() && indices[i] >= first && indices[i] < end;
    };
    const View view = views_[place_of(field, array, type)];
    if (!view.values.data) {
      while (in_array()) lacking.push_back(i++);
      continue;
    }
    with_type(view.values.type, [&](auto stored) {
      for (; in_array(); ++i) {
        const int64_t offset = (indices[i] - first) * view.values.stride;
        std::memcpy(&stored, static_cast<const char *>(view.values.data) + offset, sizeof stored);
        values[i] = view.scale * double(stored);
      }
    });
  }
}

}  // namespace halofly
