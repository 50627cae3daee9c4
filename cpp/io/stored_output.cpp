#include "io/stored_output.hpp"

#include "io/piece_file.hpp"
#include "io/writer.hpp"

namespace halofly::hdf5 {
namespace {

constexpr int64_t kMostFiles = 1 << 20;

int64_t file_count_of(hid_t file) {
  if (!has_attribute(file, "Halofly", "ThisFile")) return 1;
  const int64_t count = read_count(file, "Header", "NumFiles", 1);
  return checked(count <= kMostFiles ? count : -1);
}

std::vector<Path> other_paths(const Path &first, int64_t file_count) {
  std::vector<Path> paths;
  for (int64_t index = 1; index < file_count; ++index) paths.push_back(piece_path(first, index));
  return paths;
}

void read_dataset(hid_t file, const std::string &name, hsize_t first, hsize_t rows,
                  hsize_t stored_rows, hid_t type, hsize_t width, void *values) {
  const Id dataset = H5Dopen2(file, name.c_str(), H5P_DEFAULT);
  const Id stored = H5Dget_space(dataset);
  const hsize_t start[2] = {first, 0}, count[2] = {rows, width};
  const bool fits = H5Sget_simple_extent_ndims(stored) == (width > 1 ? 2 : 1) &&
                    H5Sget_simple_extent_npoints(stored) == hssize_t(stored_rows * width);
  checked(fits ? H5Sselect_hyperslab(stored, H5S_SELECT_SET, start, nullptr, count, nullptr) : -1);
  checked(
      H5Dread(dataset, type, Id(H5Screate_simple(2, count, nullptr)), stored, H5P_DEFAULT, values));
}

}  // namespace

StoredOutput::StoredOutput(Communicator &given_ranks, const Path &path, hid_t first_file)
    : ranks(given_ranks),
      file(first_file),
      file_count_(file_count_of(file)),
      others_(given_ranks, other_paths(path, file_count_)) {}

hid_t StoredOutput::piece(int64_t index) {
  if (index == 0) return file;
  if (const auto known = opened_.find(index); known != opened_.end()) return known->second;
  const Path &path = others_.when_seen(index - 1);
  try {
    const hid_t other =
        opened_.try_emplace(index, open_file(path.c_str(), H5F_ACC_RDONLY)).first->second;
    const bool belongs =
        read_count(other, "Halofly", "ThisFile") == index &&
        read_text(other, "Halofly", "Identity") == read_text(file, "Halofly", "Identity");
    return checked(belongs ? other : -1);
  } catch (const Failure &) {
    throw Error(HALOFLY_ERROR_FILE, "cannot resume, since ", path, " is missing, damaged or of ",
                "another step; restore it, or move the files beside it that share its name away");
  }
}

void StoredOutput::read(const std::string &table, const std::string &column, int64_t first,
                        int64_t rows, int64_t total_rows, hid_t type, size_t width, void *values) {
  const std::string name = text(table, "/", column);
  checked(first + rows <= total_rows && !(total_rows == 0 && has(name)) ? 0 : -1);
  const bool is_shared_out = CataloguePiece::is_always_shared_out(table) ||
                             has_attribute(file, table.c_str(), "IsSharedOut");
  const int64_t count = is_shared_out ? file_count_ : 1;
  for (int64_t index = 0; index < count; ++index) {
    const auto stored = CataloguePiece::share(total_rows, index, count);
    const int64_t from = std::max(first, stored.first);
    const int64_t to = std::min(first + rows, stored.first + stored.count);
    if (from >= to) continue;
    read_dataset(piece(index), name, from - stored.first, to - from, stored.count, type, width,
                 static_cast<char *>(values) + (from - first) * width * H5Tget_size(type));
  }
}

}  // namespace halofly::hdf5
