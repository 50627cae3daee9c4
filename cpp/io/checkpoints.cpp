#include "io/checkpoints.hpp"

#include <iomanip>

#include "catalogue/gadget_layout.hpp"
#include "io/history_file.hpp"
#include "io/writer.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

// Host codes keep two sets of restart files, and each takes two of ours.
constexpr size_t kKept = 4;
constexpr std::string_view kBeginning = "a_", kEnding = ".hdf5";

Path checkpoint_path(const Path &folder, double scale_factor) {
  return folder / "checkpoints" / text(kBeginning, std::setprecision(12), scale_factor, kEnding);
}

// The latest first.
std::vector<double> checkpoint_times(const Path &folder) {
  std::vector<double> times;
  std::error_code ignored;
  if (!std::filesystem::is_directory(folder / "checkpoints", ignored)) return times;
  for (const std::string &name : names_in_folder(folder / "checkpoints")) {
    if (!name.starts_with(kBeginning) || !name.ends_with(kEnding)) continue;
    const auto time = parse_number(
        name.substr(kBeginning.size(), name.size() - kBeginning.size() - kEnding.size()));
    if (time && checkpoint_path(folder, *time).filename() == name) times.push_back(*time);
  }
  std::ranges::sort(times, std::greater());
  return times;
}

}  // namespace

void write_checkpoint(Communicator &ranks, const Path &folder, const History &history,
                      const Universe &universe, const std::string &method) {
  Catalogue file;
  file.attributes = {{"Halofly", "FormatVersion", kSingleFileFormat},
                     {"Halofly", "Method", method}};
  describe_box(file, universe, history.scale_factor);
  store_history_apart(ranks, history, file);
  write_catalogue(ranks, file, checkpoint_path(folder, history.scale_factor));
  if (ranks.rank() != 0) return;
  size_t kept = 0;
  for (const double time : checkpoint_times(folder)) {
    if (is_earlier(history.scale_factor, time) || ++kept <= kKept) continue;
    remove_files_of(checkpoint_path(folder, time));
  }
}

std::optional<History> load_checkpoint(Communicator &ranks, const Path &folder,
                                       const History &written, double scale_factor,
                                       const Universe &universe, const std::string &method) {
  std::vector<double> times;
  if (ranks.rank() == 0) times = checkpoint_times(folder);
  ranks.broadcast(times);
  for (const double time : times) {
    if (!is_earlier(time, scale_factor) || !is_earlier(written.scale_factor, time)) continue;
    const Path path = checkpoint_path(folder, time);
    if (ranks.rank() == 0) check_same_run(path, universe, method);
    History history = load_history(ranks, path);
    const WrittenCatalogue start = history.last_written();
    if (start.number == written.number && start.identity == written.identity) return history;
  }
  return {};
}

}  // namespace halofly
