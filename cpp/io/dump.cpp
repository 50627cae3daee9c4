#include "io/dump.hpp"

#include <ranges>

#include "io/resume_state.hpp"
#include "io/writer.hpp"

namespace halofly {
namespace {

template <class T>
void add_flat(Table &table, const char *name, int width, const std::vector<T> &values) {
  Column &column = table.columns.emplace_back(
      Column{name, "", std::is_floating_point_v<T> ? HALOFLY_FLOAT64 : HALOFLY_UINT64, width, {}});
  column.words.reserve(values.size());
  for (const T value : values) column.words.push_back(std::bit_cast<uint64_t>(value));
}

void add_mesh(Communicator &ranks, const MeshView &mesh, Catalogue &dump) {
  dump.attributes.push_back({"Mesh", "size", mesh.size()});
  dump.attributes.push_back({"Mesh", "content", int64_t(mesh.is_delta())});
  dump.attributes.push_back({"Mesh", "assignment", int64_t(mesh.assignment())});
  dump.attributes.push_back({"Mesh", "sample_offset", mesh.sample_offset()});
  const halofly_mesh &described = mesh.described();
  dump.attributes.push_back({"Mesh", "cell_size", described.cell_size});
  for (int axis = 0; axis < 3; ++axis) {
    dump.attributes.push_back({"Mesh", text("size_", "xyz"[axis]), described.size[axis]});
    dump.attributes.push_back({"Mesh", text("corner_", "xyz"[axis]), described.corner[axis]});
  }
  Table pieces(ranks, "Pieces", 1), lines(ranks, "Lines", mesh.line_count());
  Table cells(ranks, "Mesh", mesh.cell_count());
  add_flat<uint64_t>(
      pieces, "lines_length_axis", 3,
      {uint64_t(mesh.line_count()), uint64_t(mesh.line_length()), uint64_t(mesh.line_axis())});
  lines.add("first_cell", "", std::views::iota(int64_t(0), mesh.line_count()),
            [&](int64_t index) { return mesh.line(index).first; });
  add_flat(cells, "cells", 1, mesh.raw_cells(described.data));
  for (int axis = 0; axis < 3 && mesh.has_momentum(); ++axis) {
    add_flat(cells, text("momentum_", "xyz"[axis]).c_str(), 1,
             mesh.raw_cells(described.momentum[axis]));
  }
  dump.attributes.push_back({"Mesh", "velocity_scale", described.velocity_scale});
  for (Table *table : {&pieces, &lines, &cells}) dump.tables.push_back(std::move(*table));
}

void add_particles(Communicator &ranks, const ParticleView &particles,
                   const std::vector<halofly_particles> &arrays, Catalogue &dump) {
  using Array = halofly_particles;
  Table described(ranks, "Arrays", arrays.size()), values(ranks, "Particles", particles.size());
  described.add("count", "", arrays, &Array::count);
  described.add("position_scale", "", arrays, &Array::position_scale);
  described.add("velocity_scale", "", arrays, &Array::velocity_scale);
  described.add("thermal_energy_scale", "", arrays, &Array::thermal_energy_scale);
  described.add("constant_mass", "", arrays, &Array::constant_mass);
  described.add("constant_type", "", arrays, &Array::constant_type);
  const std::tuple<const char *, halofly_field Array::*, int> fields[] = {
      {"position", &Array::position, 3}, {"velocity", &Array::velocity, 3},
      {"mass", &Array::mass, 1},         {"id", &Array::id, 0},
      {"type", &Array::type, 0},         {"skip", &Array::skip, 0},
      {"site", &Array::site, 0},         {"thermal_energy", &Array::thermal_energy, 1}};
  for (const auto &[name, field, reals] : fields) {
    // Its halofly_type, or 0 if it is absent.
    described.add(name, "", arrays, [&](const Array &array) {
      return (array.*field).data ? (array.*field).type : 0;
    });
    reals ? add_flat(values, name, reals, particles.raw_reals(field, reals))
          : add_flat(values, name, 1, particles.raw_integers(field));
  }
  for (Table *table : {&described, &values}) dump.tables.push_back(std::move(*table));
}

// In our units, with NaN for a particle that lacks one.
void add_named_fields(Communicator &ranks, const ParticleView &particles,
                      const std::vector<halofly_particles> &arrays, const NamedFields &fields,
                      Catalogue &dump) {
  Table described(ranks, "NamedArrays", arrays.size()),
      values(ranks, "NamedFields", particles.size());
  const auto types = particles.raw_integers(&halofly_particles::type);
  for (int field = 0; field < std::ssize(fields.names()); ++field) {
    const std::string &name = fields.names()[field];
    if (name == "thermal_energy") continue;
    std::vector<double> all(particles.size(), NAN);
    std::vector<uint32_t> lacking;
    for (int64_t index = 0; const halofly_particles &array : arrays) {
      for (const int64_t end = index + array.count; index < end; ++index) {
        const uint64_t type = array.type.data ? types[index] : array.constant_type;
        if (type < kParticleTypes) fields.read(field, int(type), {&index, 1}, &all[index], lacking);
      }
    }
    described.add(name, "", std::views::iota(size_t(0), arrays.size()),
                  [&](size_t a) { return int64_t(fields.is_in_array(field, a)); });
    add_flat(values, name.c_str(), 1, all);
    values.columns.back().units = fields.unit(field);
  }
  for (Table *table : {&described, &values}) dump.tables.push_back(std::move(*table));
}

}  // namespace

std::string write_dump(Communicator &ranks, const StepInput &input, const Settings &settings,
                       const std::string &precision) {
  const auto &[simulation, frame, mesh, particles, arrays, fields, past] = input;
  Catalogue dump;
  dump.attributes = {
      {"Halofly", "DumpVersion",
       past.following || !fields.names().empty() ? kDumpFormat : kUnfollowedDumpFormat},
      {"Halofly", "Version", HALOFLY_VERSION},
      {"Halofly", "Settings", settings.as_text()},
      {"Halofly", "Precision", precision},
      {"Simulation", "box_size", simulation.box_size},
      {"Simulation", "particle_count", simulation.particle_count},
      {"Simulation", "omega_matter", simulation.omega_matter},
      {"Simulation", "omega_lambda", simulation.omega_lambda},
      {"Simulation", "hubble", simulation.hubble},
      {"Simulation", "length_unit_cm", simulation.length_unit_cm},
      {"Simulation", "mass_unit_g", simulation.mass_unit_g},
      {"Simulation", "velocity_unit_cm_per_s", simulation.velocity_unit_cm_per_s},
      {"Simulation", "units_have_h", int64_t(simulation.units_have_h != 0)},
      {"Simulation", "w0", simulation.w0},
      {"Simulation", "wa", simulation.wa},
      {"Simulation", "omega_radiation", simulation.omega_radiation},
      {"Simulation", "omega_neutrino", simulation.omega_neutrino},
      {"Simulation", "neutrino_temperature", simulation.neutrino_temperature},
      {"Simulation", "softening", simulation.softening},
      {"Simulation", "softening_max_physical", simulation.softening_max_physical},
      {"Neutrinos", "mass_1", simulation.neutrino_masses[0]},
      {"Neutrinos", "mass_2", simulation.neutrino_masses[1]},
      {"Neutrinos", "mass_3", simulation.neutrino_masses[2]},
      {"BoxSides", "x", simulation.box_sides[0]},
      {"BoxSides", "y", simulation.box_sides[1]},
      {"BoxSides", "z", simulation.box_sides[2]},
      {"Frame", "expansion_rate", frame.expansion_rate},
      {"Frame", "scale_factor", frame.scale_factor},
      {"Frame", "shift_x", frame.shift[0]},
      {"Frame", "shift_y", frame.shift[1]},
      {"Frame", "shift_z", frame.shift[2]},
  };
  if (mesh) add_mesh(ranks, *mesh, dump);
  if (particles) add_particles(ranks, *particles, arrays, dump);
  if (particles && !fields.names().empty())
    add_named_fields(ranks, *particles, arrays, fields, dump);
  if (past.number >= 0) store_history_apart(ranks, past, dump);
  const Path path = Path(settings.output_dir) / "dump" / text("a_", frame.scale_factor, ".hdf5");
  write_catalogue(ranks, dump, path);
  return path;
}

}  // namespace halofly
