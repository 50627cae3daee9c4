// Reads rows of the tables of one of our outputs, in whichever of its files they lie.
#pragma once

#include <map>

#include "io/shared_file.hpp"
#include "io/stored_values.hpp"

namespace halofly::hdf5 {

class StoredOutput {
 public:
  // Collective. `file` is the first, open at `path`, and must outlive this.
  StoredOutput(Communicator &given_ranks, const Path &path, hid_t first_file);

  // Reads `rows` rows of a column from `first` on, each of `width` values of this type.
  void read(const std::string &table, const std::string &column, int64_t first, int64_t rows,
            int64_t total_rows, hid_t type, size_t width, void *values);
  bool has(const std::string &name) const {
    return checked(H5Lexists(file, name.c_str(), H5P_DEFAULT)) > 0;
  }

  const Communicator &ranks;
  const hid_t file;

 private:
  hid_t piece(int64_t index);

  int64_t file_count_;
  SharedFiles others_;
  std::map<int64_t, Id> opened_;
};

}  // namespace halofly::hdf5
