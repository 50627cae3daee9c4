// Lists of records as the tables of a file, which any number of ranks can read again.
//
// `fields(visit)` describes a record by calling `visit(name, field)`, where `field(record)` gives a
// reference to a number or to an array of them.
#pragma once

#include "catalogue/catalogue.hpp"
#include "io/stored_values.hpp"

#define HALOFLY_FIELD(member) [](auto &record) -> auto & { return record.member; }

namespace halofly::hdf5 {

// The table is `stem + plural`, and the columns' names begin with `stem`.
struct TableName {
  std::string stem, plural;
  std::string whole() const { return stem + plural; }
};

// Collective.
template <class Records, class Fields>
void store_records(Communicator &ranks, const TableName &name, const Records &records,
                   Fields fields, Catalogue &file) {
  Table table(ranks, name.whole(), records.size());
  fields([&](const char *column, auto field) {
    table.add(name.stem + column, "", records, [&](const auto &record) { return field(record); });
  });
  file.attributes.push_back({table.name, "Count", table.total_rows});
  file.tables.push_back(std::move(table));
}

template <class Field>
hid_t type_in() {
  if constexpr (!std::is_arithmetic_v<Field>) {
    return type_in<typename Field::value_type>();
  } else if constexpr (std::is_floating_point_v<Field>) {
    return sizeof(Field) == 4 ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE;
  } else if constexpr (std::is_signed_v<Field>) {
    return sizeof(Field) == 4 ? H5T_NATIVE_INT32 : H5T_NATIVE_INT64;
  } else {
    return sizeof(Field) == 4 ? H5T_NATIVE_UINT32 : H5T_NATIVE_UINT64;
  }
}

// `rows` rows of a column, from `first`.
template <class Field>
std::vector<Field> read_rows(hid_t file, const std::string &path, hsize_t first, hsize_t rows,
                             int64_t total_rows) {
  const char *name = path.c_str();
  if (total_rows == 0) checked(H5Lexists(file, name, H5P_DEFAULT) == 0 ? 0 : -1);
  if (rows == 0) return {};
  const Id dataset = H5Dopen2(file, name, H5P_DEFAULT);
  const Id stored = H5Dget_space(dataset);
  const hid_t type = type_in<Field>();
  const hsize_t start[2] = {first, 0}, count[2] = {rows, sizeof(Field) / H5Tget_size(type)};
  const bool fits = H5Sget_simple_extent_ndims(stored) == (count[1] > 1 ? 2 : 1) &&
                    H5Sget_simple_extent_npoints(stored) == hssize_t(total_rows * count[1]) &&
                    first + rows <= hsize_t(total_rows);
  checked(fits ? H5Sselect_hyperslab(stored, H5S_SELECT_SET, start, nullptr, count, nullptr) : -1);
  std::vector<Field> values(rows);
  checked(H5Dread(dataset, type, Id(H5Screate_simple(2, count, nullptr)), stored, H5P_DEFAULT,
                  values.data()));
  return values;
}

// Reads these fields of this rank's even share of the records.
template <class Record, class Fields>
void load_records(const Communicator &ranks, hid_t file, const TableName &name, Fields fields,
                  std::vector<Record> &records) {
  const int64_t total = read_count(file, name.whole().c_str(), "Count");
  const hsize_t first = __int128_t(total) * ranks.rank() / ranks.size();
  const hsize_t rows = __int128_t(total) * (ranks.rank() + 1) / ranks.size() - first;
  fields([&](const char *column, auto field) {
    using Field = std::remove_reference_t<decltype(field(records[0]))>;
    const auto values =
        read_rows<Field>(file, text(name.whole(), "/", name.stem, column), first, rows, total);
    records.resize(rows);
    for (size_t i = 0; i < rows; ++i) field(records[i]) = values[i];
  });
}

}  // namespace halofly::hdf5
