#include "bindings/module.hpp"

#include "catalogue/gadget_layout.hpp"
#include "io/cone_files.hpp"
#include "io/dump.hpp"
#include "io/fields_file.hpp"
#include "nn/network.hpp"
#include "parallel/communicator.hpp"

namespace halofly::bindings {
namespace {

std::vector<void (*)(py::module_ &)> &module_parts() {
  static std::vector<void (*)(py::module_ &)> parts;
  return parts;
}

}  // namespace

ModulePart::ModulePart(void (*bind)(py::module_ &)) { module_parts().push_back(bind); }

}  // namespace halofly::bindings

PYBIND11_MODULE(_core, module) {
  namespace py = pybind11;
  using namespace halofly;
  py::register_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const Error &error) {
      const py::object type = py::module_::import("halofly.errors").attr("HaloflyError");
      py::set_error(type, type(bindings::decoded(error.what()), int(error.status())));
    }
  });
  module.attr("VERSION") = halofly_version();
  module.attr("NO_MPI") = HALOFLY_NO_MPI;
  module.attr("MODEL_FORMAT") = kModelFormat;
  module.attr("CATALOGUE_FORMAT") = kCatalogueFormat;
  module.attr("FIELDS_FORMAT") = kFieldsFormat;
  module.attr("LIGHTCONE_FORMAT") = kLightconeFormat;
  module.attr("DUMP_FORMAT") = kDumpFormat;
  module.attr("MEGAPARSEC_CM") = kMegaparsecInCm;
  module.attr("MASS_UNIT_G") = kMassUnitInGrams;
  module.attr("VELOCITY_UNIT_CM_PER_S") = kVelocityUnitInCmPerS;
  module.attr("CRITICAL_DENSITY") = kCriticalDensityToday;
  module.attr("GRAVITY") = kGravity;
  module.def("catalogue_path", &catalogue_path);
  module.def("fields_path", &fields_path);
  module.def("mpi_version", &Communicator::library_version);
  module.def("cpu_has_bfloat16", &Network::cpu_has_bfloat16);
  for (const auto bind : bindings::module_parts()) bind(module);
}
