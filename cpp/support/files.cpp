#include "support/files.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <cstdio>
#include <memory>
#include <thread>
#include <utility>

#include "support/error.hpp"

namespace halofly {
namespace {

std::string describe(int code) { return std::generic_category().message(code); }

constexpr const char *kPendingEnding = ".part";

// Differs between nodes, processes and calls.
std::string unique_word() {
  char node[256] = "";
  gethostname(node, sizeof node - 1);
  const auto now = std::chrono::system_clock::now().time_since_epoch().count();
  return text(std::hex, std::hash<std::string>()(text(node, " ", getpid(), " ", now)));
}

// Returns the descriptor, or -1 and errno. An NFS client may remember for a minute that the folder
// was absent, or was another, before rank 0 made it. Asking the server to make it usually ends
// that.
int create_file(const Path &path, const Path &folder) {
  constexpr auto kPause = std::chrono::milliseconds(100);
  constexpr int kTries = 700;
  for (int tries = 1;; ++tries) {
    const int descriptor = open(path.c_str(), O_RDWR | O_CLOEXEC | O_CREAT | O_EXCL, 0666);
    if (descriptor >= 0 || (errno != ENOENT && errno != ESTALE) || tries == kTries) {
      return descriptor;
    }
    if (tries > 1) std::this_thread::sleep_for(kPause);
    mkdir(folder.c_str(), 0777);
  }
}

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

void remove_file(const Path &path) {
  if (unlink(path.c_str()) == 0 || errno == ENOENT) return;
  throw Error(HALOFLY_ERROR_FILE, "cannot remove ", path, ": ", describe(errno),
              "; choose another OutputDir");
}

PendingFile::PendingFile(Path final_path)
    : final_path_(std::move(final_path)), folder_(final_path_.parent_path()) {
  hidden_path_ =
      folder_ / text(".", final_path_.filename().native(), ".", unique_word(), kPendingEnding);
  descriptor_ = create_file(hidden_path_, folder_);
  if (descriptor_ < 0) fail(errno);
}

PendingFile::~PendingFile() {
  if (descriptor_ >= 0) ::close(descriptor_);
  if (is_committed_) return;
  unlink(hidden_path_.c_str());
  rmdir(folder_.c_str());  // Fails, as it should, unless the folder is empty.
}

void PendingFile::remove_abandoned(const Path &folder, const std::string &stem) {
  for (const std::string &name : names_in_folder(folder)) {
    if (name.starts_with("." + stem) && name.ends_with(kPendingEnding)) {
      unlink((folder / name).c_str());
    }
  }
}

void PendingFile::reserve(int64_t bytes) {
  int code = EINTR;
  while (code == EINTR) code = posix_fallocate(descriptor_, 0, bytes);
  if (code != 0 && code != EOPNOTSUPP && code != EINVAL) fail(code);
}

void PendingFile::write(int64_t offset, const void *data, size_t bytes) {
  for (size_t done = 0; done < bytes;) {
    const ssize_t count =
        pwrite(descriptor_, static_cast<const char *>(data) + done, bytes - done, offset + done);
    if (count < 0 && errno != EINTR) fail(errno);
    if (count > 0) done += count;
  }
}

void PendingFile::close() {
  while (fdatasync(descriptor_) != 0 && errno != EINVAL) {
    if (errno != EINTR) fail(errno);
  }
  if (::close(std::exchange(descriptor_, -1)) != 0) fail(errno);
}

void PendingFile::commit() {
  struct stat ours = {}, placed = {};
  stat(hidden_path_.c_str(), &ours);
  if (std::rename(hidden_path_.c_str(), final_path_.c_str()) != 0) {
    const int code = errno;
    // If its reply was lost, NFS asks for the rename again, and reports that this one failed.
    if (stat(final_path_.c_str(), &placed) != 0 || placed.st_ino != ours.st_ino) {
      throw Error(HALOFLY_ERROR_FILE, "cannot create ", final_path_, ": ", describe(code),
                  "; check that no other job writes it, or choose another OutputDir");
    }
  }
  is_committed_ = true;
}

void PendingFile::withdraw() noexcept {
  if (std::exchange(is_committed_, false)) unlink(final_path_.c_str());
}

void PendingFile::fail(int code) const {
  throw Error(HALOFLY_ERROR_FILE, "cannot write ", final_path_, ": ", describe(code),
              "; free some space or choose another OutputDir");
}

}  // namespace halofly
