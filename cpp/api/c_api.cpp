// The C boundary, which no exception crosses.
#include <cstdio>

#include "api/host_state.hpp"
#include "api/refusal.hpp"
#include "input/host_structs.hpp"
#include "io/hdf5_library.hpp"
#include "run/finder.hpp"

using namespace halofly;

namespace {

thread_local char last_error[kLongestMessage] = "";

halofly_status remember(const Error &error) {
  std::snprintf(last_error, sizeof last_error, "%s", error.what());
  return error.status();
}

template <class Work>
halofly_status guarded(Work work) noexcept {
  const HostState host;
  try {
    try {
      work();
      return HALOFLY_OK;
    } catch (const Error &error) {
      return remember(error);
    } catch (...) {
      return remember(current_error());
    }
  } catch (...) {
    std::snprintf(last_error, sizeof last_error, "out of memory");
    return HALOFLY_ERROR_MEMORY;
  }
}

void require_pointer(const void *pointer, const char *name) {
  if (!pointer) throw Error(HALOFLY_ERROR_ARGUMENT, name, " is NULL; check that it was set");
}

// Runs `work(Finder &)` on all ranks, which then return one status.
template <class Work>
halofly_status collectively(halofly_finder *handle, Work work) noexcept {
  return guarded([&] {
    require_pointer(handle, "the finder");
    handle->ranks.together([&] { work(*handle->finder); });
  });
}

// Collective. A rank with no room for a handle must still join the others, to tell them so.
std::unique_ptr<halofly_finder> new_handle(int32_t communicator) {
  try {
    return std::make_unique<halofly_finder>(communicator);
  } catch (const std::bad_alloc &) {
    Communicator(communicator).together([] { throw std::bad_alloc(); });
    throw;
  }
}

}  // namespace

extern "C" {

halofly_status halofly_create(int32_t communicator, const halofly_simulation *simulation,
                              const char *settings_file, halofly_finder **finder) {
  return guarded([&] {
    if (finder) *finder = nullptr;
    auto handle = new_handle(communicator);
    handle->ranks.together([&] {
      require_pointer(finder, "the address for the finder");
      hdf5::load_library();
      handle->finder.emplace(handle->ranks, read_simulation(simulation), settings_file);
    });
    *finder = handle.release();
  });
}

halofly_status halofly_wants_step(halofly_finder *handle, double scale_factor, int32_t *wanted) {
  if (wanted) *wanted = 0;
  bool answer = false;
  const halofly_status status = collectively(handle, [&](Finder &finder) {
    require_pointer(wanted, "the address for the answer");
    answer = finder.wants_step(scale_factor);
  });
  if (status == HALOFLY_OK) *wanted = answer;
  return status;
}

halofly_status halofly_wants_field(const halofly_finder *handle, double scale_factor,
                                   const char *name, int32_t *wanted) {
  if (wanted) *wanted = 0;
  return guarded([&] {
    require_pointer(handle, "the finder");
    require_pointer(name, "the field's name");
    require_pointer(wanted, "the address for the answer");
    *wanted = handle->finder->wants_field(scale_factor, name);
  });
}

halofly_status halofly_estimate_memory(const halofly_finder *handle, int64_t mesh_size,
                                       int64_t own_particles, int64_t *bytes) {
  return guarded([&] {
    require_pointer(handle, "the finder");
    require_pointer(bytes, "the address for the answer");
    *bytes = handle->finder->estimate_memory(mesh_size, own_particles);
  });
}

halofly_status halofly_step(halofly_finder *handle, const halofly_frame *frame,
                            const halofly_mesh *mesh, const halofly_particles *particles,
                            int32_t array_count) {
  return collectively(handle,
                      [&](Finder &finder) { finder.step(frame, mesh, particles, array_count); });
}

halofly_status halofly_checkpoint(halofly_finder *handle) {
  return collectively(handle, [](Finder &finder) { finder.checkpoint(); });
}

halofly_status halofly_paint(halofly_finder *handle, const halofly_frame *frame,
                             const halofly_particles *particles, int32_t array_count) {
  return collectively(handle, [&](Finder &finder) { finder.paint(frame, particles, array_count); });
}

halofly_status halofly_get_column(const halofly_finder *handle, const char *name,
                                  halofly_column *result) {
  return guarded([&] {
    require_pointer(handle, "the finder");
    require_pointer(name, "the column's name");
    check_column(result);
    const auto [table, column] = handle->finder->column(name);
    const halofly_column found = {result->struct_size, column.words.data(), column.type,
                                  column.width,        table.rows,          table.first_row,
                                  table.total_rows,    column.units.c_str()};
    std::memcpy(result, &found, result->struct_size);
  });
}

const char *halofly_get_setting(const halofly_finder *handle, const char *key) {
  const char *value = nullptr;
  guarded([&] {
    require_pointer(handle, "the finder");
    require_pointer(key, "the key");
    value = handle->finder->settings().as_typed(key).c_str();
  });
  return value;
}

halofly_status halofly_destroy(halofly_finder *handle) {
  return guarded([&] { delete handle; });
}

const char *halofly_last_error(void) { return last_error; }

const char *halofly_version(void) { return HALOFLY_VERSION; }

}  // extern "C"
