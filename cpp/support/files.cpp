#include "support/files.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <memory>
#include <utility>

#include "support/error.hpp"

namespace halofly {
namespace {

std::string describe(int code) { return std::generic_category().message(code); }

}  // namespace

std::string read_file(const Path &path, const char *what, halofly_status status, size_t limit) {
  const auto failure = [&](const std::string &cause) {
    return Error(status, "cannot read the ", what, " ", path, ": ", cause, "; check the path");
  };
  const auto close = [](FILE *file) { std::fclose(file); };
  const std::unique_ptr<FILE, decltype(close)> file(std::fopen(path.c_str(), "rbe"), close);
  if (!file) throw failure(describe(errno));
  std::string bytes;
  char piece[1 << 14];
  while (const size_t count = std::fread(piece, 1, sizeof piece, file.get())) {
    bytes.append(piece, count);
    if (bytes.size() > limit) throw failure(text("it is larger than ", limit >> 20, " MB"));
  }
  if (std::ferror(file.get())) throw failure(describe(errno));
  return bytes;
}

std::vector<std::string> names_in_folder(const Path &folder) {
  // std::filesystem's iterators terminate the process if an allocation fails.
  const auto close = [](DIR *listing) { closedir(listing); };
  const std::unique_ptr<DIR, decltype(close)> listing(opendir(folder.c_str()), close);
  std::vector<std::string> names;
  if (!listing && errno == ENOENT) return names;
  while (listing) {
    errno = 0;
    const dirent *entry = readdir(listing.get());
    if (!entry) break;
    names.emplace_back(entry->d_name);
  }
  if (errno == 0) return names;
  throw Error(HALOFLY_ERROR_FILE, "cannot list the folder ", folder, ": ", describe(errno),
              "; check OutputDir");
}

void make_folder(const Path &folder) {
  std::error_code problem;
  std::filesystem::create_directories(folder, problem);
  if (!problem && access(folder.c_str(), W_OK | X_OK) != 0) {
    problem = {errno, std::generic_category()};
  }
  if (problem) {
    throw Error(HALOFLY_ERROR_FILE, "cannot write in the folder ", folder, ": ", problem.message(),
                "; choose another OutputDir");
  }
}

OutputFile::OutputFile(Path path, Mode mode) : path_(std::move(path)) {
  const int creation = mode == kCreate ? O_CREAT | O_TRUNC : 0;
  descriptor_ = open(path_.c_str(), O_RDWR | O_CLOEXEC | creation, 0666);
  if (descriptor_ < 0) fail(errno);
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) ::close(descriptor_);
}

void OutputFile::reserve(int64_t bytes) {
  int code = EINTR;
  while (code == EINTR) code = posix_fallocate(descriptor_, 0, bytes);
  if (code != 0 && code != EOPNOTSUPP && code != EINVAL) fail(code);
}

void OutputFile::write(int64_t offset, const void *data, size_t bytes) {
  for (size_t done = 0; done < bytes;) {
    const ssize_t count =
        pwrite(descriptor_, static_cast<const char *>(data) + done, bytes - done, offset + done);
    if (count < 0 && errno != EINTR) fail(errno);
    if (count > 0) done += count;
  }
}

void OutputFile::close() {
  if (fdatasync(descriptor_) != 0 && errno != EINVAL) fail(errno);
  if (::close(std::exchange(descriptor_, -1)) != 0) fail(errno);
}

void OutputFile::fail(int code) const {
  throw Error(HALOFLY_ERROR_FILE, "cannot write ", path_, ": ", describe(code),
              "; free some space or choose another OutputDir");
}

PendingFile::PendingFile(Path final_path)
    : final_path_(std::move(final_path)),
      hidden_path_(hidden_path(final_path_)),
      folder_(final_path_.parent_path()) {
  make_folder(folder_);
}

PendingFile::~PendingFile() {
  if (final_path_.empty()) return;
  unlink(hidden_path_.c_str());
  rmdir(folder_.c_str());  // Fails, as it should, unless the folder is empty.
}

Path PendingFile::hidden_path(const Path &final_path) {
  return (final_path.parent_path() / ".").concat(final_path.filename().native()).concat(".part");
}

void PendingFile::commit() {
  if (std::rename(hidden_path_.c_str(), final_path_.c_str()) != 0) {
    throw Error(HALOFLY_ERROR_FILE, "cannot create ", final_path_, ": ", describe(errno),
                "; choose another OutputDir");
  }
  final_path_.clear();
}

}  // namespace halofly
