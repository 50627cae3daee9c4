// Fits, for the Python that makes them.
#include "bindings/module.hpp"
#include "methods/painting/fit_file.hpp"
#include "support/encoding.hpp"
#include "support/files.hpp"

namespace halofly::bindings {
namespace {

const ModulePart painting_part([](py::module_ &module) {
  module.attr("FIT_FORMAT") = kFitFormat;
  module.def("read_fit", [](const std::string &path) {
    Communicator alone(HALOFLY_NO_MPI);
    load_fits(alone, path);
    return py::bytes(plain_text(read_file(path, "fit", HALOFLY_ERROR_MODEL, SIZE_MAX / 2)));
  });
  module.def("observables", [] {
    py::list rows;
    for (const auto &[name, field, units, powers, is_per_cell, has_velocity] : observables())
      rows.append(py::make_tuple(name, field, units, powers, has_velocity));
    return rows;
  });
});

}  // namespace
}  // namespace halofly::bindings
