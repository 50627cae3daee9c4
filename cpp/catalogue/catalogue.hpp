// A step's result: tables of named columns, of which each rank holds a run of rows.
#pragma once

#include <bit>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "halofly.h"
#include "parallel/communicator.hpp"
#include "support/files.hpp"

namespace halofly {

// Format 2 is format 1 in several files, of which a reader of format 1 would see only the first.
// Format 3 packs the followed state, may share any table out, and may hold no state. A file has the
// lowest format that it needs.
inline constexpr int64_t kSingleFileFormat = 1, kSeveralFilesFormat = 2, kCatalogueFormat = 3;

struct Column {
  std::string name;
  std::string units;
  halofly_type type;
  int width;
  std::vector<uint64_t> words;   // Every type has 8 bytes.
  int side = 0;                  // Of a row that is a square plane of cells.
  std::string description = {};  // Unless its name tells it.

  std::vector<int64_t> shape(int64_t rows) const {
    if (side > 0) return {rows, side, side};
    return width > 1 ? std::vector<int64_t>{rows, width} : std::vector{rows};
  }

  const char *numpy_type() const {
    return type == HALOFLY_FLOAT64 ? "f8" : type == HALOFLY_INT64 ? "i8" : "u8";
  }
};

// Becomes an HDF5 group.
struct Table {
  Table(std::string table_name, int64_t own_rows, RowRun run)
      : name(std::move(table_name)), rows(own_rows), first_row(run.first), total_rows(run.total) {}
  // Collective.
  Table(Communicator &ranks, std::string table_name, int64_t own_rows)
      : Table(std::move(table_name), own_rows, ranks.count_rows(own_rows)) {}
  // As if there were no other rank, until `count_rows` has been round.
  Table(std::string table_name, int64_t own_rows)
      : Table(std::move(table_name), own_rows, {0, own_rows}) {}

  void count_rows(Round &round) {
    const auto run = std::make_shared<RowRun>();
    round.count_rows(rows, *run);
    round.then([this, run] { first_row = run->first, total_rows = run->total; });
  }

  // `get` gives an item's value, or a std::array of its values.
  template <class Items, class Get>
  void add(const std::string &column_name, const char *units, const Items &items, Get get) {
    using Row = decltype(as_array(std::invoke(get, *items.begin())));
    using Value = typename Row::value_type;
    const halofly_type type = std::is_floating_point_v<Value> ? HALOFLY_FLOAT64
                              : std::is_signed_v<Value>       ? HALOFLY_INT64
                                                              : HALOFLY_UINT64;
    Column column{column_name, units, type, int(std::tuple_size_v<Row>), {}};
    column.words.reserve(rows * column.width);
    for (const auto &item : items) {
      for (const Value value : as_array(std::invoke(get, item))) {
        if constexpr (std::is_floating_point_v<Value>) {
          column.words.push_back(std::bit_cast<uint64_t>(double(value)));
        } else {
          column.words.push_back(uint64_t(value));
        }
      }
    }
    columns.push_back(std::move(column));
  }

  std::string name;
  int64_t rows, first_row, total_rows;
  std::vector<Column> columns;
  // Among the output's files. Otherwise it is whole in the first, unless Gadget's readers need it.
  bool is_shared_out = false;

 private:
  template <class T>
  static auto as_array(const T &value) {
    if constexpr (std::is_arithmetic_v<T>) {
      return std::array{value};
    } else {
      return value;
    }
  }
};

struct Attribute {
  std::string group;
  std::string name;
  std::variant<int64_t, double, std::string> value;
};

struct Catalogue {
  std::vector<Table> tables;
  std::vector<Attribute> attributes;
  std::optional<Path> path;  // Once it is written.

  int64_t total_rows(const std::string &table_name) const {
    for (const Table &table : tables) {
      if (table.name == table_name) return table.total_rows;
    }
    return 0;
  }
};

}  // namespace halofly
