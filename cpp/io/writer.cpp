#include "io/writer.hpp"

#include <algorithm>
#include <charconv>
#include <deque>
#include <map>

#include "io/hdf5.hpp"
#include "io/piece_file.hpp"

namespace halofly {
namespace {

constexpr std::string_view kFirstEnding = ".0.hdf5";

// What the names of an output's files begin with.
std::string stem_of(const Path &first) {
  std::string name = first.filename();
  if (name.ends_with(kFirstEnding)) name.resize(name.size() - kFirstEnding.size() + 1);
  return name;
}

// The output's files that are in the folder, by index.
std::map<int64_t, Path> present_pieces(const Path &first) {
  const std::string stem = stem_of(first);
  std::map<int64_t, Path> pieces;
  for (const std::string &name : names_in_folder(first.parent_path())) {
    if (!name.starts_with(stem)) continue;
    int64_t index = 0;
    std::from_chars(name.data() + stem.size(), name.data() + name.size(), index);
    const Path path = piece_path(first, index);
    if (index >= 0 && path.filename() == name) pieces[index] = path;
  }
  return pieces;
}

// Returns whether the files that will be replaced are several.
bool prepare_folder(const Path &first, int64_t file_count) {
  const hdf5::Silence silence;
  make_folder(first.parent_path());
  bool has_several = false;
  for (const auto &[index, path] : present_pieces(first)) {
    if (hdf5::is_our_file(path.c_str())) {
      has_several |= index > 0;
    } else if (index < file_count) {
      throw Error(HALOFLY_ERROR_FILE, path,
                  " exists and was not written by halofly, or is damaged, so it stays; ",
                  "move it away or choose another OutputDir");
    }
  }
  PendingFile::remove_abandoned(first.parent_path(), stem_of(first));
  return has_several;
}

// Adds this rank's words within [first, end) of the piece's stream. Each stretch of them follows
// its place in that window and its length.
void pack_window(const CataloguePiece &piece, int64_t first, int64_t end,
                 std::vector<uint64_t> &parcel) {
  for (const CataloguePiece::Run &run : piece.runs) {
    const std::vector<uint64_t> &own = run.column.words;
    const int64_t own_first =
        run.first_word + (run.table.first_row - run.rows.first) * run.column.width;
    const int64_t from = std::max({first, run.first_word, own_first});
    const int64_t to =
        std::min({end, run.first_word + run.words(), own_first + int64_t(own.size())});
    if (from >= to) continue;
    parcel.insert(parcel.end(), {uint64_t(from - first), uint64_t(to - from)});
    parcel.insert(parcel.end(), own.begin() + (from - own_first), own.begin() + (to - own_first));
  }
}

std::vector<uint64_t> unpack_window(const Parcels<uint64_t> &parcels, int64_t size) {
  std::vector<uint64_t> window(size);
  for (const auto &[sender, parcel] : parcels) {
    for (auto stretch = parcel.begin(); stretch != parcel.end(); stretch += 2 + stretch[1]) {
      std::copy_n(stretch + 2, stretch[1], window.begin() + stretch[0]);
    }
  }
  return window;
}

// Writes up to one file a rank, with the writers spread evenly, and so over the nodes. Each round
// brings every writer the next window of its stream, so that none ever holds a whole file.
void write_together(Communicator &ranks, std::span<const CataloguePiece> pieces,
                    const Path &first_path, std::deque<PieceFile> &own_files) {
  const auto writer_of = [&](size_t i) { return int(i * ranks.size() / pieces.size()); };
  const CataloguePiece *own = nullptr;
  int64_t longest = 0;
  for (size_t i = 0; i < pieces.size(); ++i) {
    if (writer_of(i) == ranks.rank()) own = &pieces[i];
    longest = std::max(longest, pieces[i].words);
  }
  if (own) own_files.emplace_back(*own, piece_path(first_path, own->index));
  const int64_t window = ranks.stream_window() / sizeof(uint64_t);
  for (int64_t first = 0; first < longest; first += window) {
    Parcels<uint64_t> parcels;
    for (size_t i = 0; i < pieces.size(); ++i) {
      pack_window(pieces[i], first, first + window, parcels[writer_of(i)]);
    }
    parcels = ranks.exchange(std::move(parcels));
    if (!own || first >= own->words) continue;
    own_files.back().write(first, unpack_window(parcels, std::min(window, own->words - first)));
  }
  if (own) own_files.back().close();
}

// Several renames are not one step, and readers begin at the first file. So the old first file
// goes before anything else changes, and the new one comes last: in between there is no output.
// Each rank renames its own files, since its node may not yet see another's.
void replace_several(Communicator &ranks, const Path &first_path, std::deque<PieceFile> &files) {
  const bool has_first = ranks.rank() == 0;
  if (has_first) remove_files_of(first_path);
  ranks.roll_call();
  try {
    for (size_t i = has_first; i < files.size(); ++i) files[i].commit();
    ranks.roll_call();
    if (has_first) files.front().commit();
    ranks.roll_call();
  } catch (...) {
    for (PieceFile &file : files) file.withdraw();
    throw;
  }
}

}  // namespace

Path piece_path(const Path &first, int64_t index) {
  return index == 0 ? first : first.parent_path() / text(stem_of(first), index, ".hdf5");
}

void write_catalogue(Communicator &ranks, const Catalogue &catalogue, const Path &path,
                     int64_t file_count) {
  std::vector<CataloguePiece> pieces;
  for (int64_t index = 0; index < file_count; ++index) {
    pieces.emplace_back(catalogue, index, file_count);
  }
  const bool replaces_several = ranks.any(ranks.rank() == 0 && prepare_folder(path, file_count));
  std::deque<PieceFile> own_files;
  for (int64_t first = 0; first < file_count; first += ranks.size()) {
    const int64_t count = std::min<int64_t>(ranks.size(), file_count - first);
    write_together(ranks, std::span(pieces).subspan(first, count), path, own_files);
  }
  ranks.roll_call();
  if (file_count > 1 || replaces_several) return replace_several(ranks, path, own_files);
  if (ranks.rank() == 0) own_files.front().commit();
  ranks.roll_call();
}

void remove_files_of(const Path &path) {
  const hdf5::Silence silence;
  std::vector<Path> ours;
  for (const auto &[index, piece] : present_pieces(path)) {
    if (hdf5::is_our_file(piece.c_str())) ours.push_back(piece);
  }
  for (const Path &piece : ours) remove_file(piece);
}

}  // namespace halofly
