// HDF5's C API with ownership and checks.
#pragma once

#include <cmath>
#include <utility>

#include "io/hdf5_library.hpp"
#include "support/error.hpp"

namespace halofly::hdf5 {

// Counts and file numbers pass through a double, which holds every integer up to here exactly.
inline constexpr double kLargestCount = 1e15;

struct Failure : Error {
  Failure() : Error(HALOFLY_ERROR_FILE, "HDF5 cannot write the output; check OutputDir") {}
};

template <class Code>
Code checked(Code code) {
  if (code < 0) throw Failure();
  return code;
}

class Id {
 public:
  Id(hid_t id) : id_(checked(id)) {}
  Id(const Id &) = delete;
  ~Id() {
    if (id_ >= 0) H5Idec_ref(id_);
  }
  operator hid_t() const { return id_; }
  // For a file that was written, whose last writes can fail only here.
  void close() { checked(H5Idec_ref(std::exchange(id_, -1))); }

 private:
  hid_t id_;
};

// Stops our copy of HDF5 printing on this thread.
struct Silence {
  Silence() { H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr); }
};

// Without file locks, which many cluster file systems lack; files appear only when complete.
inline hid_t open_file(const char *path, unsigned mode) {
  const Id access = H5Pcreate(H5P_FILE_ACCESS);
  checked(H5Pset_fapl_sec2(access));  // HDF5_DRIVER may name another, for the host code.
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
  H5Pset_file_locking(access, false, true);
#endif
  return H5Fopen(path, mode, access);
}

inline bool is_our_file(const char *path) {
  const hid_t file = open_file(path, H5F_ACC_RDONLY);
  return file >= 0 && H5Lexists(Id(file), "Halofly", H5P_DEFAULT) > 0;
}

inline double read_number(hid_t file, const char *group, const char *name) {
  const Id attribute = H5Aopen_by_name(file, group, name, H5P_DEFAULT, H5P_DEFAULT);
  checked(H5Sget_simple_extent_npoints(Id(H5Aget_space(attribute))) == 1 ? 0 : -1);
  double value = 0;
  checked(H5Aread(attribute, H5T_NATIVE_DOUBLE, &value));
  checked(std::isfinite(value) ? 0 : -1);
  return value;
}

inline hid_t native_type(halofly_type type) {
  return type == HALOFLY_FLOAT64 ? H5T_NATIVE_DOUBLE
         : type == HALOFLY_INT64 ? H5T_NATIVE_INT64
                                 : H5T_NATIVE_UINT64;
}

}  // namespace halofly::hdf5
