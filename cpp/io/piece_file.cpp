#include "io/piece_file.hpp"

#include <algorithm>

#include "catalogue/descriptions.hpp"
#include "io/hdf5.hpp"

namespace halofly {
namespace {

using hdf5::checked;
using hdf5::Id;
using Value = decltype(Attribute::value);

Value value_in(const CataloguePiece &piece, const Attribute &attribute) {
  const std::string &name = attribute.name;
  if (name == "NumFiles" || name == "NTask") return piece.count;
  if (name == "FormatVersion" && piece.count > 1)
    return std::max(std::get<int64_t>(attribute.value), kSeveralFilesFormat);
  if (name == "Ngroups_ThisFile") return piece.rows_of("Group").count;
  if (name == "Nids_ThisFile") return piece.rows_of("IDs").count;
  if (name == "Nsubgroups_ThisFile" || name == "Nsubhalos_ThisFile") {
    return piece.rows_of("Subhalo").count;
  }
  return attribute.value;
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
int64_t bytes_needed(const CataloguePiece &piece) {
  constexpr int64_t kPerFile = 1 << 16, kPerObject = 1024;
  int64_t bytes = kPerFile + 2 * piece.runs.size() * kPerObject + piece.words * sizeof(uint64_t);
  for (const auto &run : piece.runs)
    bytes += run.column.description.size() + run.column.units.size();
  for (const Attribute &attribute : piece.catalogue.attributes) {
    const auto *words = std::get_if<std::string>(&attribute.value);
    bytes += kPerObject + (words ? words->size() : 0);
  }
  return bytes;
}

hid_t open_group(hid_t file, const std::string &name) {
  return name == "/" || H5Lexists(file, name.c_str(), H5P_DEFAULT) > 0
             ? H5Gopen2(file, name.c_str(), H5P_DEFAULT)
             : H5Gcreate2(file, name.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
}

void write_attribute(hid_t owner, const std::string &name, const Value &value) {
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

// Creates every dataset without filling it, and returns where each one's bytes begin.
std::vector<int64_t> lay_out(const CataloguePiece &piece, hid_t file) {
  for (const Attribute &attribute : piece.catalogue.attributes) {
    write_attribute(Id(open_group(file, attribute.group)), attribute.name,
                    value_in(piece, attribute));
  }
  if (piece.count > 1) write_attribute(Id(open_group(file, "Halofly")), "ThisFile", piece.index);
  for (const Table &table : piece.catalogue.tables) {
    const Id group = open_group(file, table.name);
    if (table.is_shared_out && piece.count > 1) write_attribute(group, "IsSharedOut", int64_t(1));
  }
  const Id creation = H5Pcreate(H5P_DATASET_CREATE);
  checked(H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY));
  checked(H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER));
  checked(H5Pset_obj_track_times(creation, false));
  std::vector<int64_t> offsets;
  for (const auto &[table, column, rows, first_word] : piece.runs) {
    const Id group = open_group(file, table.name);
    const auto counts = column.shape(rows.count);
    const std::vector<hsize_t> shape(counts.begin(), counts.end());
    const Id space = H5Screate_simple(int(shape.size()), shape.data(), nullptr);
    const Id dataset = H5Dcreate2(group, column.name.c_str(), hdf5::native_type(column.type), space,
                                  H5P_DEFAULT, creation, H5P_DEFAULT);
    write_attribute(dataset, "Units", column.units);
    const std::string said =
        column.description.empty() ? describe_column(column.name) : column.description;
    if (!said.empty()) write_attribute(dataset, "Description", said);
    offsets.push_back(checked(int64_t(H5Dget_offset(dataset))));
  }
  return offsets;
}

}  // namespace

CataloguePiece::CataloguePiece(const Catalogue &whole, int64_t piece_index, int64_t piece_count)
    : catalogue(whole), index(piece_index), count(piece_count) {
  for (const Table &table : catalogue.tables) {
    const Rows rows = rows_of(table.name);
    if (rows.count == 0) continue;
    for (const Column &column : table.columns) {
      runs.push_back({table, column, rows, words});
      words += runs.back().words();
    }
  }
}

CataloguePiece::Rows CataloguePiece::rows_of(const std::string &table_name) const {
  const auto table = std::ranges::find(catalogue.tables, table_name, &Table::name);
  if (table == catalogue.tables.end()) return {0, 0};
  if (table->is_shared_out || is_always_shared_out(table_name))
    return share(table->total_rows, index, count);
  return {0, index == 0 ? table->total_rows : 0};
}

bool CataloguePiece::is_always_shared_out(const std::string &table) {
  return table == "Group" || table == "Subhalo" || table == "IDs" || table == "SubhaloIDs";
}

// The first files take the odd rows, since readers learn the columns from the first.
CataloguePiece::Rows CataloguePiece::share(int64_t total, int64_t index, int64_t count) {
  const int64_t each = total / count, odd = total % count;
  return {index * each + std::min(index, odd), each + (index < odd)};
}

PieceFile::PieceFile(const CataloguePiece &piece, const Path &path) : piece_(piece), file_(path) {
  const hdf5::Silence silence;
  // HDF5 cannot close a file whose disk is full, so it gets one whose space is already reserved.
  const auto image = empty_file_image();
  file_.write(0, image.data(), image.size());
  file_.reserve(bytes_needed(piece));
  try {
    Id file = hdf5::open_file(file_.hidden_path().c_str(), H5F_ACC_RDWR);
    offsets_ = lay_out(piece, file);
    file.close();
  } catch (const hdf5::Failure &) {
    throw Error(HALOFLY_ERROR_FILE, "HDF5 cannot write ", path,
                "; free some space or choose another OutputDir. If the file system has no locks, "
                "set HDF5_USE_FILE_LOCKING=FALSE");
  }
}

void PieceFile::write(int64_t first_word, std::span<const uint64_t> words) {
  for (size_t i = 0; i < piece_.runs.size(); ++i) {
    const CataloguePiece::Run &run = piece_.runs[i];
    const int64_t first = std::max(first_word, run.first_word);
    const int64_t end = std::min<int64_t>(first_word + words.size(), run.first_word + run.words());
    if (first >= end) continue;
    file_.write(offsets_[i] + (first - run.first_word) * sizeof(uint64_t),
                &words[first - first_word], (end - first) * sizeof(uint64_t));
  }
}

}  // namespace halofly
