// The background, for Python's Cosmology.
#include "bindings/module.hpp"
#include "config/background.hpp"
#include "input/named_fields.hpp"

namespace halofly::bindings {
namespace {

Cosmology completed_cosmology(const py::object &given) {
  const auto real = [&](const char *name) { return given.attr(name).cast<double>(); };
  Cosmology cosmology{real("omega_matter"),
                      real("omega_lambda"),
                      real("hubble"),
                      real("w0"),
                      real("wa"),
                      real("omega_radiation"),
                      real("omega_neutrino"),
                      given.attr("neutrino_masses").cast<std::array<double, 3>>(),
                      real("neutrino_temperature")};
  cosmology.complete();
  return cosmology;
}

const ModulePart cosmology_part([](py::module_ &module) {
  module.attr("NEUTRINO_TEMPERATURE") = kNeutrinoTemperature;
  module.attr("HUBBLE_DISTANCE") = kHubbleDistance;
  module.attr("DENSITY_UNIT") = kDensityUnit;
  module.def("photon_density", &photon_density);
  py::class_<Cosmology>(module, "Cosmology")
      .def(py::init(&completed_cosmology))
      .def_readonly("omega_neutrino", &Cosmology::omega_neutrino)
      .def("omega_curvature", &Cosmology::omega_curvature)
      .def("expansion_squared", py::vectorize(&Cosmology::expansion_squared))
      .def("comoving_distance", py::vectorize(&Cosmology::comoving_distance))
      .def("age", py::vectorize(&Cosmology::age))
      .def("growth", py::vectorize(&Cosmology::growth))
      .def("growth_rate", py::vectorize(&Cosmology::growth_rate));
});

}  // namespace
}  // namespace halofly::bindings
