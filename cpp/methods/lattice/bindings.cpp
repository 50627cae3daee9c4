// The network's input, for training and evaluation.
#include "bindings/stage_support.hpp"
#include "methods/lattice/method.hpp"

namespace halofly::bindings {
namespace {

// The channels, each site's particle among those of all arrays, and the first site's place as a
// fraction of the box.
py::object lattice_input(const py::object &simulation, double scale_factor,
                         const std::vector<py::object> &arrays) {
  return in_step(simulation, scale_factor, arrays, "", [](const Step &step) {
    Lattice lattice = step.initial_lattice();
    const int64_t side = lattice.slabs.side();
    std::vector<int64_t> rows;
    for (const ParticleAddress origin : lattice.origins) rows.push_back(origin.index);
    Vector corner = separation(lattice.corner, {});
    for (double &along : corner) along /= kTicksPerBox;
    return py::make_tuple(as_cubes(take_lattice_channels(step, lattice), side),
                          copy_to_numpy(rows).reshape({side, side, side}), corner);
  });
}

const ModulePart lattice_part([](py::module_ &module) {
  module.def("lattice_input", &lattice_input);
});

}  // namespace
}  // namespace halofly::bindings
