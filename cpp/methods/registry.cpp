#include "methods/registry.hpp"

#include <algorithm>

// Each line names a function, defined in the method's folder, that returns its MethodInfo.
// clang-format off
#define HALOFLY_FINDING_METHODS(METHOD) \
  METHOD(haloes_method) \
  METHOD(galaxies_method) \
  METHOD(subhaloes_method) \
  METHOD(lattice_method) \
  METHOD(protohaloes_method)
// clang-format on

namespace halofly {

#define HALOFLY_DECLARE(describe) MethodInfo describe();
HALOFLY_FINDING_METHODS(HALOFLY_DECLARE)
HALOFLY_DECLARE(painting_method)

const std::vector<MethodInfo> &finding_methods() {
#define HALOFLY_CALL(describe) describe(),
  static const std::vector<MethodInfo> methods = {HALOFLY_FINDING_METHODS(HALOFLY_CALL)};
  return methods;
}

const MethodInfo &finding_method(const Settings &settings) {
  return *std::ranges::find(finding_methods(), settings.method, &MethodInfo::name);
}

const MethodInfo &seeding_method() {
  return *std::ranges::find_if(finding_methods(), [](const MethodInfo &method) {
    return method.can_be_followed && method.finds_subhaloes && method.needs.tracer_type < 0;
  });
}

const MethodInfo &field_method() {
  static const MethodInfo method = painting_method();
  return method;
}

const SettingSpecs &setting_specs() {
  static const SettingSpecs specs = [] {
    std::vector<std::string> names;
    for (const MethodInfo &method : finding_methods()) names.push_back(method.name);
    return SettingSpecs(names);
  }();
  return specs;
}

}  // namespace halofly
