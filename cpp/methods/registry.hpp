// The methods that this build has. Nothing else knows their names.
#pragma once

#include "methods/method.hpp"

namespace halofly {

// The choices for the setting Method, the default first.
const std::vector<MethodInfo> &finding_methods();
// The one that `settings` name.
const MethodInfo &finding_method(const Settings &settings);
// The one whose subhaloes begin the history of a run that is followed from a late step.
const MethodInfo &seeding_method();
// The one behind halofly_paint, whose result is fields.
const MethodInfo &field_method();

// The table of settings, with those choices.
const SettingSpecs &setting_specs();

}  // namespace halofly
