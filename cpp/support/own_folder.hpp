// Where the shared library that holds this code lies.
#pragma once

#include <dlfcn.h>
#include <link.h>

#include <climits>
#include <filesystem>

namespace halofly {

// As a handle for dlsym, which then searches this library and those that it was linked to.
inline void *own_library() {
  static const char anchor = 0;
  Dl_info info;
  void *library = nullptr;
  dladdr1(&anchor, &info, &library, RTLD_DL_LINKMAP);
  return library;
}

// The loader's own record is used, since the host code may have changed its working folder.
inline std::filesystem::path own_folder() {
  char origin[PATH_MAX] = "";
  dlinfo(own_library(), RTLD_DI_ORIGIN, origin);
  const std::filesystem::path name = static_cast<link_map *>(own_library())->l_name;
  std::error_code problem;
  const auto file = std::filesystem::canonical(origin / name.filename(), problem);
  return problem ? origin : file.parent_path();
}

}  // namespace halofly
