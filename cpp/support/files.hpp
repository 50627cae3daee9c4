// Plain files, with every system call checked.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "halofly.h"

namespace halofly {

using Path = std::filesystem::path;

// `what` names the file's role in the message, and `status` is what a failure returns.
std::string read_file(const Path &path, const char *what, halofly_status status, size_t limit);

// None if there is no such folder.
std::vector<std::string> names_in_folder(const Path &folder);

// Creates the folder if need be, and checks that we may write in it.
void make_folder(const Path &folder);

class OutputFile {
 public:
  enum Mode { kCreate, kUpdate };
  OutputFile(Path path, Mode mode);
  OutputFile(const OutputFile &) = delete;
  ~OutputFile();

  void reserve(int64_t bytes);
  void write(int64_t offset, const void *data, size_t bytes);
  // Returns once the data are on the disk; some file systems report a full disk only here.
  void close();

 private:
  [[noreturn]] void fail(int code) const;
  Path path_;
  int descriptor_;
};

// A hidden file that takes its final name on commit, and is otherwise removed.
class PendingFile {
 public:
  explicit PendingFile(Path final_path);
  PendingFile(const PendingFile &) = delete;
  ~PendingFile();

  static Path hidden_path(const Path &final_path);
  void commit();

 private:
  Path final_path_;
  Path hidden_path_, folder_;  // Kept, so that cleaning up needs no memory.
};

}  // namespace halofly
