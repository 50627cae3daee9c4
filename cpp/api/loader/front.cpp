// libhalofly.so, which a host code links. It needs only the C++ runtime, and passes each call to
// a core that it loads privately. So LibTorch, with its BLAS, and our MPI and OpenMP runtime never
// stand in for the host code's, whatever the link order.
#include <dlfcn.h>

#include <cstdio>

#include "api/host_state.hpp"
#include "api/loader/core_library.hpp"
#include "api/refusal.hpp"

namespace {

thread_local char last_error[halofly::kLongestMessage] = "";

// Loaded before main, since LibTorch's constructors survive no failure and no floating-point trap.
const halofly::CoreLibrary core;

template <auto &Function>
decltype(&Function) in_core = nullptr;

template <auto &Function>
void find(const char *name) {
  in_core<Function> = reinterpret_cast<decltype(&Function)>(dlsym(core.handle(), name));
}

const bool has_core = [] {
  if (!core.handle()) return false;
  find<halofly_create>("halofly_create");
  find<halofly_wants_step>("halofly_wants_step");
  find<halofly_wants_field>("halofly_wants_field");
  find<halofly_estimate_memory>("halofly_estimate_memory");
  find<halofly_step>("halofly_step");
  find<halofly_checkpoint>("halofly_checkpoint");
  find<halofly_paint>("halofly_paint");
  find<halofly_get_column>("halofly_get_column");
  find<halofly_get_setting>("halofly_get_setting");
  find<halofly_destroy>("halofly_destroy");
  find<halofly_last_error>("halofly_last_error");
  in_core<halofly_last_error>();  // A thread's storage is allocated at first use, which can abort.
  return true;
}();

halofly_status refuse() {
  std::snprintf(last_error, sizeof last_error, "%s", core.problem());
  return HALOFLY_ERROR_ARGUMENT;
}

template <auto &Function, class... Arguments>
halofly_status call(Arguments... arguments) {
  return has_core ? in_core<Function>(arguments...) : refuse();
}

}  // namespace

extern "C" {

halofly_status halofly_create(int32_t communicator, const halofly_simulation *simulation,
                              const char *settings_file, halofly_finder **finder) {
  if (has_core) return call<halofly_create>(communicator, simulation, settings_file, finder);
  if (finder) *finder = nullptr;
  const halofly::HostState host;
  const auto tell_others = core.refusal();
  return tell_others ? tell_others(communicator, core.problem(), last_error) : refuse();
}

halofly_status halofly_wants_step(halofly_finder *finder, double scale_factor, int32_t *wanted) {
  if (wanted) *wanted = 0;
  return call<halofly_wants_step>(finder, scale_factor, wanted);
}

halofly_status halofly_wants_field(const halofly_finder *finder, double scale_factor,
                                   const char *name, int32_t *wanted) {
  if (wanted) *wanted = 0;
  return call<halofly_wants_field>(finder, scale_factor, name, wanted);
}

halofly_status halofly_estimate_memory(const halofly_finder *finder, int64_t mesh_size,
                                       int64_t own_particles, int64_t *bytes) {
  return call<halofly_estimate_memory>(finder, mesh_size, own_particles, bytes);
}

halofly_status halofly_step(halofly_finder *finder, const halofly_frame *frame,
                            const halofly_mesh *mesh, const halofly_particles *particles,
                            int32_t array_count) {
  return call<halofly_step>(finder, frame, mesh, particles, array_count);
}

halofly_status halofly_checkpoint(halofly_finder *finder) {
  return call<halofly_checkpoint>(finder);
}

halofly_status halofly_paint(halofly_finder *finder, const halofly_frame *frame,
                             const halofly_particles *particles, int32_t array_count) {
  return call<halofly_paint>(finder, frame, particles, array_count);
}

halofly_status halofly_get_column(const halofly_finder *finder, const char *name,
                                  halofly_column *column) {
  return call<halofly_get_column>(finder, name, column);
}

const char *halofly_get_setting(const halofly_finder *finder, const char *key) {
  if (has_core) return in_core<halofly_get_setting>(finder, key);
  refuse();
  return nullptr;
}

halofly_status halofly_destroy(halofly_finder *finder) {
  return has_core ? in_core<halofly_destroy>(finder) : HALOFLY_OK;
}

const char *halofly_last_error(void) {
  return has_core ? in_core<halofly_last_error>() : last_error;
}

const char *halofly_version(void) { return HALOFLY_VERSION; }

}  // extern "C"
