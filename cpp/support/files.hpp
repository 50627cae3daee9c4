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

// A file that is already gone is no failure.
void remove_file(const Path &path);

// A new hidden file that takes its final name on commit, and is otherwise removed. The hidden name
// is this writer's alone, so that two jobs never write into one file.
class PendingFile {
 public:
  explicit PendingFile(Path final_path);
  PendingFile(const PendingFile &) = delete;
  ~PendingFile();

  // Removes what killed writers left of the files whose names begin with `stem`.
  static void remove_abandoned(const Path &folder, const std::string &stem);

  const Path &hidden_path() const { return hidden_path_; }
  void reserve(int64_t bytes);
  void write(int64_t offset, const void *data, size_t bytes);
  // Returns once the data are on the disk; some file systems report a full disk only here.
  void close();
  void commit();
  // Removes the file even if it has been committed.
  void withdraw() noexcept;

 private:
  [[noreturn]] void fail(int code) const;
  Path final_path_, hidden_path_, folder_;  // Kept, so that cleaning up needs no memory.
  int descriptor_ = -1;
  bool is_committed_ = false;
};

}  // namespace halofly
