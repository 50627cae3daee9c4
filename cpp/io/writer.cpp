#include "io/writer.hpp"

#include <optional>

#include "catalogue/descriptions.hpp"
#include "io/hdf5.hpp"

namespace halofly {
namespace {

using hdf5::checked;
using hdf5::Id;

void refuse_foreign_file(const Path &path) {
  std::error_code ignored;
  if (!std::filesystem::exists(std::filesystem::symlink_status(path, ignored))) return;
  if (hdf5::is_our_file(path.c_str())) return;
  throw Error(HALOFLY_ERROR_FILE, path,
              " exists and was not written by halofly, or is damaged, so it stays; ",
              "move it away or choose another OutputDir");
}

// The bytes of an empty HDF5 file, made in memory.
std::vector<char> empty_file_image() {
  const Id access = H5Pcreate(H5P_FILE_ACCESS);
  checked(H5Pset_fapl_core(access, 4096, false));
  const Id file = H5Fcreate("halofly-image", H5F_ACC_TRUNC, H5P_DEFAULT, access);
  checked(H5Fflush(file, H5F_SCOPE_LOCAL));
  std::vector<char> image(checked(H5Fget_file_image(file, nullptr, 0)));
  checked(H5Fget_file_image(file, image.data(), image.size()));
  return image;
}

// The data, and a generous allowance for HDF5's own records.
int64_t bytes_needed(const Catalogue &catalogue) {
  constexpr int64_t kPerFile = 1 << 16, kPerObject = 1024;
  int64_t bytes = kPerFile;
  for (const Attribute &attribute : catalogue.attributes) {
    const auto *words = std::get_if<std::string>(&attribute.value);
    bytes += kPerObject + (words ? words->size() : 0);
  }
  for (const Table &table : catalogue.tables) {
    for (const Column &column : table.columns) {
      bytes += kPerObject + table.total_rows * column.width * sizeof(uint64_t);
    }
  }
  return bytes;
}

hid_t open_group(hid_t file, const std::string &name) {
  return name == "/" || H5Lexists(file, name.c_str(), H5P_DEFAULT) > 0
             ? H5Gopen2(file, name.c_str(), H5P_DEFAULT)
             : H5Gcreate2(file, name.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
}

void write_attribute(hid_t owner, const std::string &name,
                     const decltype(Attribute::value) &value) {
  const auto write = [&](hid_t type, const void *data) {
    const Id space = H5Screate(H5S_SCALAR);
    const Id attribute = H5Acreate2(owner, name.c_str(), type, space, H5P_DEFAULT, H5P_DEFAULT);
    checked(H5Awrite(attribute, type, data));
  };
  if (const auto *integer = std::get_if<int64_t>(&value)) return write(H5T_NATIVE_INT64, integer);
  if (const auto *real = std::get_if<double>(&value)) return write(H5T_NATIVE_DOUBLE, real);
  const Id type = H5Tcopy(H5T_C_S1);
  checked(H5Tset_size(type, H5T_VARIABLE));
  checked(H5Tset_cset(type, H5T_CSET_UTF8));
  const char *letters = std::get<std::string>(value).c_str();
  write(type, &letters);
}

// Creates every dataset without filling it, and returns where each one's bytes begin. Empty tables
// get no datasets, which pynbody needs.
std::vector<int64_t> lay_out(const Catalogue &catalogue, const Path &path) {
  // HDF5 cannot close a file whose disk is full, and later crashes on it. So it gets a file whose
  // space is already reserved.
  OutputFile reserved(path, OutputFile::kCreate);
  const auto image = empty_file_image();
  reserved.write(0, image.data(), image.size());
  reserved.reserve(bytes_needed(catalogue));

  const Id file = hdf5::open_file(path.c_str(), H5F_ACC_RDWR);
  for (const Attribute &attribute : catalogue.attributes) {
    write_attribute(Id(open_group(file, attribute.group)), attribute.name, attribute.value);
  }
  const Id creation = H5Pcreate(H5P_DATASET_CREATE);
  checked(H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY));
  checked(H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER));
  checked(H5Pset_obj_track_times(creation, false));
  std::vector<int64_t> offsets;
  for (const Table &table : catalogue.tables) {
    const Id group = open_group(file, table.name);
    if (table.total_rows == 0) continue;
    for (const Column &column : table.columns) {
      const auto counts = column.shape(table.total_rows);
      const std::vector<hsize_t> shape(counts.begin(), counts.end());
      const Id space = H5Screate_simple(int(shape.size()), shape.data(), nullptr);
      const Id dataset = H5Dcreate2(group, column.name.c_str(), hdf5::native_type(column.type),
                                    space, H5P_DEFAULT, creation, H5P_DEFAULT);
      write_attribute(dataset, "Units", column.units);
      if (const std::string meaning = describe_column(column.name); !meaning.empty()) {
        write_attribute(dataset, "Description", meaning);
      }
      offsets.push_back(checked(int64_t(H5Dget_offset(dataset))));
    }
  }
  checked(H5Fflush(file, H5F_SCOPE_LOCAL));
  return offsets;
}

}  // namespace

void write_catalogue(Communicator &ranks, const Catalogue &catalogue, const Path &path) {
  const Path hidden = PendingFile::hidden_path(path);
  std::optional<PendingFile> pending;
  std::vector<int64_t> offsets;
  if (ranks.rank() == 0) {
    const hdf5::Silence silence;
    refuse_foreign_file(path);
    pending.emplace(path);
    offsets = lay_out(catalogue, hidden);
  }
  ranks.broadcast(offsets);

  OutputFile file(hidden, OutputFile::kUpdate);
  auto offset = offsets.begin();
  for (const Table &table : catalogue.tables) {
    if (table.total_rows == 0) continue;
    for (const Column &column : table.columns) {
      file.write(*offset++ + table.first_row * column.width * sizeof(uint64_t), column.words.data(),
                 column.words.size() * sizeof(uint64_t));
    }
  }
  file.close();
  // The first roll call shows that all have written, and the second that the file has its name.
  ranks.roll_call();
  if (pending) pending->commit();
  ranks.roll_call();
}

}  // namespace halofly
