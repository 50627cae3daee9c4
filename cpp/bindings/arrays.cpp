#include "bindings/arrays.hpp"

namespace halofly::bindings {
namespace {

halofly_field field_of(const py::object &values) {
  if (!py::isinstance<py::array>(values)) return HALOFLY_FIELD_INIT;
  const py::array array = values;
  return {array.data(), type_of(array), array.strides(0), array.ndim() > 1 ? array.strides(1) : 0};
}

}  // namespace

halofly_simulation simulation_of(const py::object &given) {
  halofly_simulation simulation = HALOFLY_SIMULATION_INIT;
  simulation.box_size = given.attr("box_size").cast<double>();
  simulation.particle_count = given.attr("particle_count").cast<int64_t>();
  simulation.omega_matter = given.attr("omega_matter").cast<double>();
  simulation.omega_lambda = given.attr("omega_lambda").cast<double>();
  simulation.hubble = given.attr("hubble").cast<double>();
  simulation.length_unit_cm = given.attr("length_unit_cm").cast<double>();
  simulation.mass_unit_g = given.attr("mass_unit_g").cast<double>();
  simulation.velocity_unit_cm_per_s = given.attr("velocity_unit_cm_per_s").cast<double>();
  simulation.units_have_h = given.attr("units_have_h").cast<bool>();
  simulation.w0 = given.attr("w0").cast<double>();
  simulation.wa = given.attr("wa").cast<double>();
  simulation.omega_radiation = given.attr("omega_radiation").cast<double>();
  simulation.omega_neutrino = given.attr("omega_neutrino").cast<double>();
  std::ranges::copy(given.attr("neutrino_masses").cast<std::array<double, 3>>(),
                    simulation.neutrino_masses);
  simulation.neutrino_temperature = given.attr("neutrino_temperature").cast<double>();
  simulation.softening = given.attr("softening").cast<double>();
  simulation.softening_max_physical = given.attr("softening_max_physical").cast<double>();
  if (const py::object sides = given.attr("box_sides"); !sides.is_none()) {
    std::ranges::copy(sides.cast<std::array<double, 3>>(), simulation.box_sides);
  }
  return simulation;
}

halofly_mesh mesh_of(const py::object &given) {
  const py::array cells = given.attr("cells");
  const auto start = given.attr("start").cast<std::array<int64_t, 3>>();
  halofly_mesh mesh = HALOFLY_MESH_INIT;
  mesh.data = cells.data();
  mesh.type = type_of(cells);
  const auto is = [&](const char *name, const char *word) {
    return given.attr(name).cast<std::string>() == word;
  };
  mesh.layout = is("layout", "replicated") ? HALOFLY_MESH_REPLICATED : HALOFLY_MESH_BOX;
  mesh.content = is("content", "delta") ? HALOFLY_MESH_DELTA : HALOFLY_MESH_DENSITY;
  mesh.assignment = is("assignment", "ngp")   ? HALOFLY_NGP
                    : is("assignment", "cic") ? HALOFLY_CIC
                    : is("assignment", "tsc") ? HALOFLY_TSC
                                              : HALOFLY_PCS;
  mesh.sample_offset = given.attr("sample_offset").cast<double>();
  mesh.cell_size = given.attr("cell_size").cast<double>();
  std::ranges::copy(given.attr("corner").cast<std::array<double, 3>>(), mesh.corner);
  std::ranges::copy(given.attr("shape").cast<std::array<int64_t, 3>>(), mesh.size);
  for (int axis = 0; axis < 3; ++axis) {
    mesh.start[axis] = start[axis];
    mesh.count[axis] = cells.shape(axis);
    mesh.stride[axis] = cells.strides(axis) / cells.itemsize();
  }
  if (const py::object momentum = given.attr("momentum"); !momentum.is_none()) {
    for (int axis = 0; axis < 3; ++axis)
      mesh.momentum[axis] = py::array(momentum[py::int_(axis)]).data();
  }
  mesh.velocity_scale = given.attr("velocity_scale").cast<double>();
  return mesh;
}

halofly_particles particles_of(const py::object &given) {
  halofly_particles particles = HALOFLY_PARTICLES_INIT;
  particles.count = py::len(given.attr("position"));
  particles.position = field_of(given.attr("position"));
  particles.velocity = field_of(given.attr("velocity"));
  particles.mass = field_of(given.attr("mass"));
  particles.id = field_of(given.attr("id"));
  particles.type = field_of(given.attr("type"));
  particles.skip = field_of(given.attr("skip"));
  particles.site = field_of(given.attr("site"));
  particles.thermal_energy = field_of(given.attr("thermal_energy"));
  particles.thermal_energy_scale = given.attr("thermal_energy_scale").cast<double>();
  particles.position_scale = given.attr("position_scale").cast<double>();
  particles.velocity_scale = given.attr("velocity_scale").cast<double>();
  if (py::isinstance<py::float_>(given.attr("mass"))) {
    particles.constant_mass = given.attr("mass").cast<double>();
  }
  if (py::isinstance<py::int_>(given.attr("type"))) {
    particles.constant_type = given.attr("type").cast<int32_t>();
  }
  return particles;
}

std::vector<halofly_named_field> named_fields_of(const py::object &given) {
  // A str keeps its letters for as long as it lives.
  const auto letters = [](const py::handle &words) {
    const char *utf8 = PyUnicode_AsUTF8(words.ptr());
    return utf8 ? utf8 : throw py::error_already_set();
  };
  std::vector<halofly_named_field> fields;
  for (const auto &[name, field] : given.attr("fields").cast<py::dict>()) {
    fields.push_back({sizeof fields[0], letters(name), field_of(field.attr("values")),
                      field.attr("scale").cast<double>(), letters(field.attr("unit")), -1});
  }
  return fields;
}

}  // namespace halofly::bindings
