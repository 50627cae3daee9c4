#include "io/checkpoints.hpp"

#include <iomanip>

#include "catalogue/gadget_layout.hpp"
#include "io/history_file.hpp"
#include "io/writer.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

constexpr std::string_view kBeginning = "a_", kEndings[] = {".hdf5", "_part.0.hdf5"};

}  // namespace

Checkpoints::Checkpoints(Communicator &ranks, const Settings &settings, const Universe &universe,
                         const char *folder_name, size_t kept)
    : ranks_(ranks),
      settings_(settings),
      universe_(universe),
      folder_(Path(settings.output_dir) / folder_name),
      kept_(kept) {}

Path Checkpoints::path_of(const Stored &stored) const {
  return folder_ / text(kBeginning, std::setprecision(12), stored.time, kEndings[stored.has_parts]);
}

auto Checkpoints::latest_first() const -> std::vector<Stored> {
  std::vector<Stored> all;
  std::error_code ignored;
  if (!std::filesystem::is_directory(folder_, ignored)) return all;
  for (const std::string &name : names_in_folder(folder_)) {
    const bool has_parts = name.ends_with(kEndings[1]);
    const std::string_view ending = kEndings[has_parts];
    if (!name.starts_with(kBeginning) || !name.ends_with(ending)) continue;
    const auto time = parse_number(
        name.substr(kBeginning.size(), name.size() - kBeginning.size() - ending.size()));
    if (time && path_of({*time, has_parts}).filename() == name) all.push_back({*time, has_parts});
  }
  std::ranges::sort(all, std::greater(),
                    [](const Stored &one) { return std::pair(one.time, one.has_parts); });
  return all;
}

void Checkpoints::write(const History &history) const {
  const int64_t format = format_for(settings_);
  const int64_t file_count = format == kCatalogueFormat ? settings_.num_files_per_catalogue : 1;
  Catalogue file;
  file.attributes = {{"Halofly", "FormatVersion", format},
                     {"Halofly", "Method", settings_.method},
                     {"Halofly", "Identity", history.identity},
                     {"Header", "NumFiles", file_count}};
  describe_box(file, universe_, history.scale_factor);
  store_history_apart(ranks_, history, file);
  for (Table &table : file.tables) table.is_shared_out = true;
  write_catalogue(ranks_, file, path_of({history.scale_factor, file_count > 1}), file_count);
}

void Checkpoints::prune(double scale_factor) const {
  if (ranks_.rank() != 0) return;
  for (size_t kept = 0; const Stored &one : latest_first()) {
    if (!is_earlier(scale_factor, one.time) && ++kept > kept_) remove_files_of(path_of(one));
  }
}

std::optional<History> Checkpoints::load(const History &written, double scale_factor) const {
  std::vector<Stored> all;
  if (ranks_.rank() == 0) all = latest_first();
  ranks_.broadcast(all);
  const WrittenCatalogue wanted = written.last_written();
  for (const Stored &one : all) {
    const bool is_of_use = written.is_from_columns ? !is_earlier(one.time, written.scale_factor)
                                                   : is_earlier(written.scale_factor, one.time);
    if (!is_of_use || !is_earlier(one.time, scale_factor)) continue;
    const Path path = path_of(one);
    if (ranks_.rank() == 0) check_same_run(path, universe_, settings_.method);
    History history = load_history(ranks_, path);
    const WrittenCatalogue start = history.last_written();
    if (start.identity != wanted.identity) continue;
    if (history.span.steps == 0) history.number = wanted.number;  // Its folder may have another.
    if (history.span.steps == 0 || start.number == wanted.number) return history;
  }
  return {};
}

}  // namespace halofly
