// The networks' inputs, for training and evaluation.
#include "bindings/stage_support.hpp"
#include "methods/protohaloes/motion.hpp"

namespace halofly::bindings {
namespace {

py::object protohalo_input(const py::object &simulation, double scale_factor,
                           const std::vector<py::object> &arrays, const std::string &key_values,
                           bool is_shallow) {
  return in_step(simulation, scale_factor, arrays, key_values, [&](const Step &step) {
    const LinearField field = linear_field_of(step);
    return as_cubes(is_shallow ? shallow_protohalo_channels(field) : protohalo_channels(field),
                    field.fourier.slabs().side());
  });
}

// Each sphere is a centre and a radius, in cells. Returns the motions, the hints and the inputs.
py::object patch_motions(const py::object &simulation, double scale_factor,
                         const std::vector<py::object> &arrays, const std::string &key_values,
                         const std::vector<std::array<double, 4>> &spheres) {
  return in_step(simulation, scale_factor, arrays, key_values, [&](const Step &step) {
    std::vector<Sphere> patches;
    for (const auto &[x, y, z, radius] : spheres) patches.push_back({{x, y, z}, radius});
    std::vector<float> motions, hints, inputs;
    for (const PatchMotion &one : motions_of(step, linear_field_of(step), patches, true)) {
      for (const Vector &part : {one.displacement, one.rate})
        motions.insert(motions.end(), part.begin(), part.end());
      for (const Vector &hint : one.hints) hints.insert(hints.end(), hint.begin(), hint.end());
      inputs.insert(inputs.end(), one.inputs.begin(), one.inputs.end());
    }
    const int count = int(spheres.size());
    return py::make_tuple(copy_to_numpy(motions).reshape({count, 2, 3}),
                          copy_to_numpy(hints).reshape({count, PatchMotion::kHints, 3}),
                          copy_to_numpy(inputs).reshape({count, PatchMotion::kInputs}));
  });
}

const ModulePart protohaloes_part([](py::module_ &module) {
  module.def("protohalo_input", &protohalo_input);
  module.def("patch_motions", &patch_motions);
});

}  // namespace
}  // namespace halofly::bindings
