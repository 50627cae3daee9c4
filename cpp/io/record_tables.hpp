// Lists of records as the tables of a file, which any number of ranks can read again.
//
// `fields(visit)` describes a record by calling `visit(name, field)`, where `field(record)` gives a
// reference to a number or to an array of them.
#pragma once

#include "catalogue/catalogue.hpp"
#include "io/stored_output.hpp"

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

template <class Field>
std::vector<Field> read_rows(StoredOutput &stored, const TableName &name, const char *column,
                             int64_t first, int64_t rows, int64_t total_rows) {
  // The count may be damaged, so the last row is tried before room is made for all.
  const hid_t type = type_in<Field>();
  std::vector<Field> values;
  for (const int64_t count : {std::min<int64_t>(rows, 1), rows}) {
    values.resize(count);
    stored.read(name.whole(), name.stem + column, first + rows - count, count, total_rows, type,
                sizeof(Field) / H5Tget_size(type), values.data());
  }
  return values;
}

// Reads these fields of this rank's even share of `total` records, and returns its first row.
template <class Record, class Fields>
int64_t load_records(StoredOutput &stored, const TableName &name, Fields fields,
                     std::vector<Record> &records, int64_t total) {
  const Communicator &ranks = stored.ranks;
  const int64_t first = __int128_t(total) * ranks.rank() / ranks.size();
  const int64_t rows = __int128_t(total) * (ranks.rank() + 1) / ranks.size() - first;
  fields([&](const char *column, auto field) {
    using Field = std::remove_reference_t<decltype(field(records[0]))>;
    const auto values = read_rows<Field>(stored, name, column, first, rows, total);
    records.resize(rows);
    for (int64_t i = 0; i < rows; ++i) field(records[i]) = values[i];
  });
  return first;
}

inline int64_t record_count(const StoredOutput &stored, const TableName &name) {
  return read_count(stored.file, name.whole().c_str(), "Count");
}

// The same for a table that `store_records` made.
template <class Record, class Fields>
void load_records(StoredOutput &stored, const TableName &name, Fields fields,
                  std::vector<Record> &records) {
  load_records(stored, name, fields, records, record_count(stored, name));
}

}  // namespace halofly::hdf5
