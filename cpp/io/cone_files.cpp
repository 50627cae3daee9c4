#include "io/cone_files.hpp"

#include <iomanip>

#include "config/cosmology.hpp"
#include "io/hdf5.hpp"
#include "io/piece_file.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

constexpr std::string_view kShell = "shell_", kPart = "part.";

Path shell_folder(const Path &output_dir, double first_time) {
  return output_dir / "lightcone" / text(kShell, std::fixed, std::setprecision(9), first_time);
}

std::string part_name(int64_t part) { return text(kPart, part, ".hdf5"); }

// Only our own files go.
void remove_parts(const Path &folder, int64_t first_part) {
  for (const std::string &name : names_in_folder(folder)) {
    const int64_t part = name.starts_with(kPart) ? std::atoll(name.c_str() + kPart.size()) : -1;
    if (part < first_part || name != part_name(part)) continue;
    if (hdf5::is_our_file((folder / name).c_str())) remove_file(folder / name);
  }
}

}  // namespace

void write_cone_file(const Path &output_dir, double first_time, int64_t part,
                     const Catalogue &file) {
  const Path folder = shell_folder(output_dir, first_time);
  make_folder(folder);
  // In a large shell only some parts look, since each look lists all.
  if (part < 64) PendingFile::remove_abandoned(folder, part_name(part));
  const CataloguePiece piece(file, 0, 1);
  PieceFile written(piece, folder / part_name(part));
  for (const auto &run : piece.runs) written.write(run.first_word, run.column.words);
  written.close();
  written.commit();
}

void remove_replaced_shells(const Path &output_dir, double first_time, double last_time,
                            int64_t part_count) {
  const hdf5::Silence silence;
  const Path own = shell_folder(output_dir, first_time);
  remove_parts(own, part_count);
  for (const std::string &name : names_in_folder(own.parent_path())) {
    const auto time =
        name.starts_with(kShell) ? parse_number(name.substr(kShell.size())) : std::nullopt;
    if (!time || name == own.filename() || is_earlier(*time, first_time) ||
        !is_earlier(*time, last_time))
      continue;
    const Path folder = own.parent_path() / name;
    remove_parts(folder, 0);
    PendingFile::remove_abandoned(folder, std::string(kPart));
    std::error_code holds_other_files;
    std::filesystem::remove(folder, holds_other_files);
  }
}

}  // namespace halofly
