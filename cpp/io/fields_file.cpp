#include "io/fields_file.hpp"

#include <iomanip>

#include "config/cosmology.hpp"
#include "io/hdf5.hpp"
#include "support/key_values.hpp"

namespace halofly {

Path fields_path(const Path &folder, int64_t number) {
  return folder / text("fields_", std::setfill('0'), std::setw(3), number, ".hdf5");
}

int64_t next_fields_number(const Path &folder, double scale_factor) {
  const hdf5::Silence silence;
  int64_t next = 0;
  for (const std::string &name : names_in_folder(folder)) {
    const std::string stem = Path(name).stem();
    const auto number = parse_number(stem.substr(stem.find('_') + 1));
    if (!number || *number < double(next) || *number > hdf5::kLargestCount) continue;
    const Path path = fields_path(folder, int64_t(*number));
    if (path.filename() != name || !hdf5::is_our_file(path.c_str())) continue;
    try {
      const hdf5::Id file = hdf5::open_file(path.c_str(), H5F_ACC_RDONLY);
      if (!is_earlier(hdf5::read_number(file, "Header", "Time"), scale_factor)) continue;
    } catch (const hdf5::Failure &) {
      // A damaged file stays as it is.
    }
    next = int64_t(*number) + 1;
  }
  return next;
}

}  // namespace halofly
