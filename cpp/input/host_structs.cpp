#include "input/host_structs.hpp"

#include <cstddef>

// A struct's size up to the end of its last field of the first release.
#define FIRST_SIZE(type, last) (offsetof(type, last) + sizeof(type::last))

namespace halofly {
namespace {

void require(bool holds, const char *field, double value, const char *fix) {
  if (!holds) throw Error(HALOFLY_ERROR_ARGUMENT, field, " is ", value, "; ", fix);
}

void require_positive(const char *field, double value) {
  require(std::isfinite(value) && value > 0, field, value, "give a positive, finite value");
}

bool has_sides(const halofly_simulation &given) {
  return std::ranges::count(given.box_sides, 0) < 3;
}

Vector sides_of(const halofly_simulation &given) {
  return has_sides(given) ? std::to_array(given.box_sides)
                          : Vector{given.box_size, given.box_size, given.box_size};
}

Cosmology cosmology_of(const halofly_simulation &given) {
  Cosmology cosmology{given.omega_matter, given.omega_lambda,    given.hubble,        given.w0,
                      given.wa,           given.omega_radiation, given.omega_neutrino};
  std::ranges::copy(given.neutrino_masses, cosmology.neutrino_masses.begin());
  cosmology.neutrino_temperature = given.neutrino_temperature;
  // A host code that fills its struct with zeros, and not from _INIT, means the defaults.
  if (given.w0 == 0 && given.wa == 0) cosmology.w0 = -1;
  cosmology.complete();
  return cosmology;
}

}  // namespace

halofly_simulation read_simulation(const halofly_simulation *given) {
  const auto simulation = read_struct<halofly_simulation>(
      given, HALOFLY_SIMULATION_INIT, FIRST_SIZE(halofly_simulation, log_context),
      "halofly_simulation");
  require(simulation.periodic, "periodic", 0, "halofly works only in a periodic box");
  for (const double side : sides_of(simulation)) {
    require(std::isfinite(side) && side > 0,
            has_sides(simulation) ? "one of box_sides" : "box_size", side,
            "halofly works only in a periodic box, so give its side");
  }
  require_positive("particle_count", double(simulation.particle_count));
  for (const auto &[name, length] :
       {std::pair{"softening", simulation.softening},
        {"softening_max_physical", simulation.softening_max_physical}}) {
    require(std::isfinite(length) && length >= 0, name, length, "give a length, or 0 for none");
  }
  require_positive("length_unit_cm", simulation.length_unit_cm);
  require_positive("mass_unit_g", simulation.mass_unit_g);
  require_positive("velocity_unit_cm_per_s", simulation.velocity_unit_cm_per_s);
  return simulation;
}

Units units_of(const halofly_simulation &simulation) {
  const double h = simulation.units_have_h ? 1 : simulation.hubble;
  return {simulation.length_unit_cm / kMegaparsecInCm * h,
          simulation.mass_unit_g / kMassUnitInGrams * h,
          simulation.velocity_unit_cm_per_s / kVelocityUnitInCmPerS};
}

Universe universe_of(Communicator &ranks, const halofly_simulation &simulation) {
  const Units units = units_of(simulation);
  const Vector sides = sides_of(simulation);
  const double shortest = std::ranges::min(sides);
  Universe universe{cosmology_of(simulation), shortest * units.length, simulation.particle_count,
                    simulation.softening * units.length,
                    simulation.softening_max_physical * units.length};
  universe.shape = {{sides[0] / shortest, sides[1] / shortest, sides[2] / shortest}};
  const double shared[] = {universe.side(0),
                           universe.side(1),
                           universe.side(2),
                           double(universe.particle_count),
                           universe.softening,
                           universe.softening_max_physical,
                           universe.omega_matter,
                           universe.omega_lambda,
                           universe.hubble,
                           universe.w0,
                           universe.wa,
                           universe.omega_radiation,
                           universe.omega_neutrino,
                           universe.neutrino_masses[0],
                           universe.neutrino_masses[1],
                           universe.neutrino_masses[2],
                           universe.neutrino_temperature,
                           units.mass,
                           units.velocity};
  Round round(ranks);
  round.require_same(shared,
                     "the ranks differ in halofly_simulation; describe the whole simulation on "
                     "each, with the total particle_count");
  round.run();
  return universe;
}

halofly_frame read_frame(Round &round, const halofly_frame *given) {
  const auto frame = read_struct<halofly_frame>(given, HALOFLY_FRAME_INIT,
                                                FIRST_SIZE(halofly_frame, number), "halofly_frame");
  require_positive("scale_factor", frame.scale_factor);
  for (const double shift : frame.shift) {
    require(std::isfinite(shift), "shift", shift, "give a finite value");
  }
  require(std::isfinite(frame.expansion_rate) && frame.expansion_rate >= 0, "expansion_rate",
          frame.expansion_rate, "give H / H0, or 0 to have it follow from the cosmology");
  require(frame.number >= -1, "number", double(frame.number), "give 0 or more, or -1 to count on");
  const double shared[] = {frame.scale_factor, frame.shift[0],       frame.shift[1],
                           frame.shift[2],     double(frame.number), frame.expansion_rate};
  round.require_same(shared,
                     "the ranks differ in halofly_frame; give each the same scale_factor, shift, "
                     "number and expansion_rate");
  return frame;
}

Universe universe_at(Universe universe, const halofly_frame &frame) {
  const double a = frame.scale_factor, rate = frame.expansion_rate;
  if (rate == 0) {
    if (universe.expansion_squared(a) > 0) return universe;
    throw Error(HALOFLY_ERROR_ARGUMENT, "this universe never reaches a = ", a,
                "; check omega_matter and omega_lambda");
  }
  // No background strays this far from matter and a constant, but H in km/s/Mpc does.
  constexpr double kWidestFactor = 10;
  const double usual =
      std::sqrt(universe.omega_matter / (a * a * a) + std::max(1 - universe.omega_matter, 0.0));
  require(rate < kWidestFactor * usual && rate > usual / kWidestFactor, "expansion_rate", rate,
          text("give H / H0, which is 1 today and about ", usual, " at this time").c_str());
  universe.given_time = a;
  universe.given_rate = rate;
  return universe;
}

halofly_mesh read_mesh(const halofly_mesh *given) {
  return read_struct<halofly_mesh>(given, HALOFLY_MESH_INIT,
                                   FIRST_SIZE(halofly_mesh, sample_offset), "halofly_mesh");
}

std::vector<halofly_particles> read_arrays(const halofly_particles *given, int32_t count) {
  require(count >= 0, "array_count", count, "give 0 or more");
  std::vector<halofly_particles> arrays;
  for (int32_t i = 0; i < count; ++i) {
    arrays.push_back(read_struct<halofly_particles>(
        given, HALOFLY_PARTICLES_INIT, FIRST_SIZE(halofly_particles, subhalo_membership),
        "halofly_particles"));
    // The host code's structs may be shorter than ours.
    given = reinterpret_cast<const halofly_particles *>(reinterpret_cast<const char *>(given) +
                                                        given->struct_size);
  }
  return arrays;
}

std::vector<halofly_named_field> read_named_fields(const halofly_particles &array) {
  const int64_t count = array.named_field_count;
  require(count >= 0, "named_field_count", double(count), "give 0 or more");
  std::vector<halofly_named_field> fields;
  for (const halofly_named_field *given = array.named_fields; std::ssize(fields) < count;) {
    fields.push_back(read_struct<halofly_named_field>(
        given, HALOFLY_NAMED_FIELD_INIT, FIRST_SIZE(halofly_named_field, particle_type),
        "halofly_named_field"));
    if (!fields.back().name)
      throw Error(HALOFLY_ERROR_ARGUMENT, "a halofly_named_field has no name; give it one");
    given = reinterpret_cast<const halofly_named_field *>(reinterpret_cast<const char *>(given) +
                                                          given->struct_size);
  }
  return fields;
}

void check_column(const halofly_column *given) {
  read_struct<halofly_column>(given, HALOFLY_COLUMN_INIT, FIRST_SIZE(halofly_column, units),
                              "halofly_column");
}

}  // namespace halofly
