// Reads the attributes of our own files, and refuses those that are damaged.
#pragma once

#include <memory>

#include "io/hdf5.hpp"
#include "support/files.hpp"

namespace halofly::hdf5 {

inline int64_t read_count(hid_t file, const char *group, const char *name, double least = 0) {
  const double value = read_number(file, group, name);
  checked(value >= least && value <= hdf5::kLargestCount ? 0 : -1);
  return int64_t(value);
}

inline bool has_attribute(hid_t file, const char *group, const char *name) {
  return checked(H5Aexists_by_name(file, group, name, H5P_DEFAULT)) > 0;
}

inline std::string read_text(hid_t file, const char *group, const char *name) {
  const Id attribute = H5Aopen_by_name(file, group, name, H5P_DEFAULT, H5P_DEFAULT);
  const Id type = H5Aget_type(attribute);
  const bool is_one = H5Sget_simple_extent_npoints(Id(H5Aget_space(attribute))) == 1;
  checked(is_one && H5Tis_variable_str(type) > 0 ? 0 : -1);
  char *letters = nullptr;
  checked(H5Aread(attribute, type, &letters));
  const std::unique_ptr<char, herr_t (*)(void *)> owned(letters, H5free_memory);
  return letters ? letters : "";
}

// Predicted haloes are of a later time than the step that made them.
inline double read_input_time(hid_t file) {
  return has_attribute(file, "Halofly", "InputTime") ? read_number(file, "Halofly", "InputTime")
                                                     : read_number(file, "Header", "Time");
}

// Calls `work(file)`, and gives HDF5's failures the file's name.
template <class Work>
void reading(const Path &path, Work work) {
  const Silence silence;
  try {
    work(Id(open_file(path.c_str(), H5F_ACC_RDONLY)));
  } catch (const Failure &) {
    throw Error(HALOFLY_ERROR_FILE, "cannot resume from ", path,
                ", which is damaged; move it away");
  }
}

}  // namespace halofly::hdf5
