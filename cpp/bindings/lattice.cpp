// The input of the two networks on the initial lattice, for training and evaluation.
#include "methods/lattice/lattice.hpp"

#include "bindings/arrays.hpp"
#include "input/host_structs.hpp"
#include "methods/protohaloes/protohaloes.hpp"

namespace halofly::bindings {
namespace {

py::list as_cubes(const std::vector<Field> &fields, int64_t side) {
  py::list cubes;
  for (const Field &field : fields) cubes.append(copy_to_numpy(field).reshape({side, side, side}));
  return cubes;
}

// Returns `work(step)` for a whole snapshot in this process.
template <class Work>
py::object in_step(const py::object &given, double scale_factor,
                   const std::vector<py::object> &given_arrays, const std::string &key_values,
                   Work work) {
  Communicator ranks(HALOFLY_NO_MPI);
  ThreadPool threads(1);
  const halofly_simulation simulation = simulation_of(given);
  const Universe universe = universe_of(ranks, simulation);
  std::vector<halofly_particles> arrays;
  for (const py::object &array : given_arrays) arrays.push_back(particles_of(array));
  ParticleView particles(ranks, arrays, universe, units_of(simulation));
  particles.check_values({ranks, threads});
  Settings settings;
  settings.read(key_values, "the settings passed in");
  Log log;
  Timings timings;
  return work(
      Step{{ranks, threads}, universe, settings, scale_factor, nullptr, &particles, log, timings});
}

// The channels, each site's particle among those of all arrays, and the first site's place as a
// fraction of the box.
py::object lattice_input(const py::object &simulation, double scale_factor,
                         const std::vector<py::object> &arrays) {
  return in_step(simulation, scale_factor, arrays, "", [](const Step &step) {
    Lattice lattice = lattice_of(step);
    const int64_t side = lattice.slabs.side();
    std::vector<int64_t> rows;
    for (const Origin origin : lattice.origins) rows.push_back(origin.index);
    Vector corner = separation(lattice.corner, {});
    for (double &along : corner) along /= kTicksPerBox;
    return py::make_tuple(as_cubes(take_lattice_channels(step, lattice), side),
                          copy_to_numpy(rows).reshape({side, side, side}), corner);
  });
}

py::object protohalo_input(const py::object &simulation, double scale_factor,
                           const std::vector<py::object> &arrays, const std::string &key_values) {
  return in_step(simulation, scale_factor, arrays, key_values, [](const Step &step) {
    const LinearField field = linear_field_of(step);
    return as_cubes(protohalo_channels(field), field.fourier.slabs().side());
  });
}

}  // namespace

void bind_lattice(py::module_ &module) {
  module.def("lattice_input", &lattice_input);
  module.def("protohalo_input", &protohalo_input);
}

}  // namespace halofly::bindings
