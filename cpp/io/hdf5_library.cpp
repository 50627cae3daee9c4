#include "io/hdf5_library.hpp"

#include <dlfcn.h>

#include "support/error.hpp"
#include "support/own_folder.hpp"

namespace halofly::hdf5 {
namespace {

constexpr const char *kCopy = "libhalofly_hdf5.so";

template <class... Parts>
Error refusal(const Parts &...parts) {
  return Error(HALOFLY_ERROR_ARGUMENT, "halofly was built with HDF5 ", H5_VERS_MAJOR, ".",
               H5_VERS_MINOR, ".", H5_VERS_RELEASE, ", but ", parts..., "; install halofly again");
}

void *open_copy(const std::filesystem::path &path) {
  if (void *library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL)) return library;
  // The original may find its compression libraries by a path relative to itself.
  dlopen(HALOFLY_HDF5_ORIGINAL, RTLD_LAZY | RTLD_LOCAL);
  if (void *library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL)) return library;
  throw refusal("cannot load its copy of it: ", std::string(dlerror()));
}

void *load() {
  // The Python module is one folder above the libraries.
  std::filesystem::path path = own_folder() / kCopy;
  std::error_code ignored;
  if (!exists(path, ignored) && exists(own_folder() / "lib" / kCopy, ignored)) {
    path = own_folder() / "lib" / kCopy;
  }
  void *library = open_copy(path);
  // HDF5 would tidy up at exit, and then crash on any file that a full disk kept it from closing.
  if (void *keep = dlsym(library, "H5dont_atexit")) reinterpret_cast<herr_t (*)()>(keep)();
  unsigned major = 0, minor = 0, release = 0;
  if (void *get = dlsym(library, "H5get_libversion")) {
    reinterpret_cast<herr_t (*)(unsigned *, unsigned *, unsigned *)>(get)(&major, &minor, &release);
  }
  if (major != H5_VERS_MAJOR || minor != H5_VERS_MINOR || release != H5_VERS_RELEASE) {
    throw refusal(path, " is HDF5 ", major, ".", minor, ".", release);
  }
  // A parallel HDF5 that starts after MPI would tidy up in MPI_Finalize, with the same risk.
  if (void *start = dlsym(library, "H5open")) reinterpret_cast<herr_t (*)()>(start)();
  return library;
}

void *library() {
  static void *const loaded = load();
  return loaded;
}

// At the program's start, while there is room for it. halofly_create reports a failure.
[[maybe_unused]] const bool is_loaded_early = [] {
  try {
    return library() != nullptr;
  } catch (...) {
    return false;
  }
}();

}  // namespace

void load_library() { library(); }

void *find_symbol(const char *name) {
  if (void *symbol = dlsym(library(), name)) return symbol;
  throw refusal("its copy of it lacks ", name);
}

}  // namespace halofly::hdf5
