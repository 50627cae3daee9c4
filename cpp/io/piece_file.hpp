// One HDF5 file of an output, which one rank writes from end to end.
//
// A contiguous dataset is a plain run of bytes in the file, so only its layout needs HDF5. The rows
// are then written directly, as they arrive.
#pragma once

#include <span>

#include "catalogue/catalogue.hpp"
#include "support/files.hpp"

namespace halofly {

// Which of an output's rows go in one of its files. The files' columns, one after another, make a
// stream of words, which depends on nothing but the tables' sizes.
struct CataloguePiece {
  struct Rows {
    int64_t first, count;
  };
  // One dataset.
  struct Run {
    const Table &table;
    const Column &column;
    Rows rows;
    int64_t first_word;  // In the stream.
    int64_t words() const { return rows.count * column.width; }
  };

  CataloguePiece(const Catalogue &whole, int64_t piece_index, int64_t piece_count);
  Rows rows_of(const std::string &table_name) const;
  // Gadget's readers expect these tables in every file.
  static bool is_always_shared_out(const std::string &table_name);
  // Of a table that is shared out among `count` files.
  static Rows share(int64_t total_rows, int64_t index, int64_t count);

  const Catalogue &catalogue;
  int64_t index, count;
  std::vector<Run> runs;  // Empty tables get no datasets, which pynbody needs.
  int64_t words = 0;
};

class PieceFile {
 public:
  // Lays the file out under a hidden name. The piece must outlive this.
  PieceFile(const CataloguePiece &piece, const Path &path);

  // Writes part of the piece's stream.
  void write(int64_t first_word, std::span<const uint64_t> words);
  void close() { file_.close(); }
  void commit() { file_.commit(); }
  void withdraw() noexcept { file_.withdraw(); }

 private:
  const CataloguePiece &piece_;
  PendingFile file_;
  std::vector<int64_t> offsets_;  // Of each run, in bytes.
};

}  // namespace halofly
