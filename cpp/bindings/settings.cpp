// The tables of settings and properties and the registry of methods, from which Python makes its
// own.
#include "bindings/module.hpp"
#include "methods/registry.hpp"
#include "properties/table.hpp"
#include "support/key_values.hpp"

namespace halofly::bindings {
namespace {

using namespace py::literals;

py::list describe_settings() {
  constexpr const char *kKinds[] = {"integer", "real", "reals", "switch", "choice", "text"};
  constexpr std::pair<int, const char *> kUses[] = {{SettingSpec::kFind, "find"},
                                                    {SettingSpec::kPaint, "paint"},
                                                    {SettingSpec::kHostCode, "host"}};
  py::list specs;
  for (const auto &[key, kind, fallback, allowed, uses, help] : setting_specs().all()) {
    py::list use_names;
    for (const auto &[use, name] : kUses) {
      if (uses & use) use_names.append(name);
    }
    specs.append(py::dict("key"_a = key, "kind"_a = kKinds[kind], "default"_a = fallback,
                          "help"_a = help, "choices"_a = allowed.choices, "least"_a = allowed.least,
                          "most"_a = allowed.most, "uses"_a = use_names,
                          "is_path"_a = allowed.is_path, "is_list"_a = allowed.is_list));
  }
  return specs;
}

py::list describe_methods() {
  py::list methods;
  for (const MethodInfo &method : finding_methods()) {
    methods.append(py::dict(
        "name"_a = method.name, "summary"_a = method.summary, "model_kind"_a = method.model_kind,
        "needs_particles"_a = method.needs.particles,
        "needs_velocities"_a = method.needs.velocities, "tracer_type"_a = method.needs.tracer_type,
        "finds_subhaloes"_a = method.finds_subhaloes));
  }
  return methods;
}

py::list describe_properties() {
  py::list properties;
  for (const Property &one : all_properties()) {
    properties.append(py::dict("name"_a = one.name, "unit"_a = one.unit,
                               "description"_a = one.description,
                               "of_host_haloes"_a = bool(one.owners & kOfHostHaloes),
                               "of_subhaloes"_a = bool(one.owners & kOfSubhaloes),
                               "needs_velocities"_a = one.reads == Reads::kVelocities));
  }
  return properties;
}

const ModulePart settings_part([](py::module_ &module) {
  module.def("setting_specs", &describe_settings);
  module.def("properties", &describe_properties);
  module.def("methods", &describe_methods);
  module.def("read_settings", [](const std::string &path) {
    Settings settings(setting_specs());
    settings.read_file(path);
    return py::bytes(settings.as_text());
  });
  module.def("parse_settings", [](const std::string &key_values) {
    std::map<std::string, py::bytes> values;
    for (const KeyValue &entry : parse_key_values(key_values))
      values[entry.key] = py::bytes(entry.value);
    return values;
  });
});

}  // namespace
}  // namespace halofly::bindings
