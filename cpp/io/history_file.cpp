#include "io/history_file.hpp"

#include <map>
#include <set>

#include "catalogue/gadget_layout.hpp"
#include "io/hdf5.hpp"
#include "io/shared_file.hpp"
#include "io/writer.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

using hdf5::checked;
using hdf5::Id;
using hdf5::read_number;

int64_t read_count(hid_t file, const char *group, const char *name, double least = 0) {
  const double value = read_number(file, group, name);
  checked(value >= least && value <= hdf5::kLargestCount ? 0 : -1);
  return int64_t(value);
}

bool has_attribute(hid_t file, const char *group, const char *name) {
  return checked(H5Aexists_by_name(file, group, name, H5P_DEFAULT)) > 0;
}

std::string read_text(hid_t file, const char *group, const char *name) {
  const Id attribute = H5Aopen_by_name(file, group, name, H5P_DEFAULT, H5P_DEFAULT);
  const Id type = H5Aget_type(attribute);
  const bool is_one = H5Sget_simple_extent_npoints(Id(H5Aget_space(attribute))) == 1;
  checked(is_one && H5Tis_variable_str(type) > 0 ? 0 : -1);
  char *letters = nullptr;
  checked(H5Aread(attribute, type, &letters));
  const std::unique_ptr<char, herr_t (*)(void *)> owned(letters, H5free_memory);
  return letters ? letters : "";
}

// Predicted haloes are of a later time than the step that made them.
double read_input_time(hid_t file) {
  return has_attribute(file, "Halofly", "InputTime") ? read_number(file, "Halofly", "InputTime")
                                                     : read_number(file, "Header", "Time");
}

// What release 1.0 did not record keeps the value that it has in `universe`.
Universe read_universe(hid_t file, Universe universe = {}) {
  universe.box_size = read_number(file, "Header", "BoxSize");
  universe.particle_count = read_count(file, "Halofly", "ParticleCount", 1);
  universe.omega_matter = read_number(file, "Header", "Omega0");
  universe.omega_lambda = read_number(file, "Header", "OmegaLambda");
  universe.hubble = read_number(file, "Header", "HubbleParam");
  if (!has_attribute(file, "Header", "DarkEnergyW0")) return universe;
  universe.w0 = read_number(file, "Header", "DarkEnergyW0");
  universe.wa = read_number(file, "Header", "DarkEnergyWa");
  universe.omega_radiation = read_number(file, "Header", "OmegaRadiation");
  universe.omega_neutrino = read_number(file, "Header", "OmegaNeutrino");
  universe.neutrino_temperature = read_number(file, "Header", "NeutrinoTemperature");
  for (int n = 0; n < 3; ++n) {
    universe.neutrino_masses[n] = read_number(file, "Header", text("NeutrinoMass", n + 1).c_str());
  }
  return universe;
}

void refuse_newer_format(hid_t file, const Path &path) {
  if (read_number(file, "Halofly", "FormatVersion") <= kCatalogueFormat) return;
  throw Error(HALOFLY_ERROR_FILE, path, " has a newer format than this release; upgrade halofly");
}

// Reads this rank's share of a column into a field of the items, which it first sizes.
template <class T, class Field>
void read_share(Communicator &ranks, hid_t file, const std::string &path, std::vector<T> &items,
                Field T::*field, hid_t type, int64_t total_rows) {
  const char *name = path.c_str();
  if (total_rows == 0) return void(checked(H5Lexists(file, name, H5P_DEFAULT) == 0 ? 0 : -1));
  const hsize_t first = __int128_t(total_rows) * ranks.rank() / ranks.size();
  const hsize_t rows = __int128_t(total_rows) * (ranks.rank() + 1) / ranks.size() - first;
  if (rows == 0) return;
  const Id dataset = H5Dopen2(file, name, H5P_DEFAULT);
  const Id stored = H5Dget_space(dataset);
  const hsize_t start[2] = {first, 0}, count[2] = {rows, sizeof(Field) / H5Tget_size(type)};
  const bool fits = H5Sget_simple_extent_ndims(stored) == (count[1] > 1 ? 2 : 1) &&
                    H5Sget_simple_extent_npoints(stored) == hssize_t(total_rows * count[1]);
  checked(fits ? H5Sselect_hyperslab(stored, H5S_SELECT_SET, start, nullptr, count, nullptr) : -1);
  std::vector<Field> values(rows);
  checked(H5Dread(dataset, type, Id(H5Screate_simple(2, count, nullptr)), stored, H5P_DEFAULT,
                  values.data()));
  items.resize(rows);
  for (size_t i = 0; i < rows; ++i) items[i].*field = values[i];
}

// Calls `visit(column name, field, HDF5 type)` for all that every release stores of a track.
template <class Visit>
void for_track_fields(Visit visit) {
  visit("TrackID", &Track::id, H5T_NATIVE_INT64);
  visit("Catalogue", &Track::catalogue, H5T_NATIVE_INT64);
  visit("Row", &Track::row, H5T_NATIVE_INT64);
  visit("Missed", &Track::missed, H5T_NATIVE_INT64);
  visit("Position", &Track::position, H5T_NATIVE_UINT32);
  visit("Mass", &Track::mass, H5T_NATIVE_DOUBLE);
  visit("CoreSize", &Track::core_size, H5T_NATIVE_INT64);
  visit("Core", &Track::core, H5T_NATIVE_UINT64);
}

void store_track_set(Communicator &ranks, const TrackSet &track_set, Kind kind,
                     Catalogue &catalogue) {
  const std::string stem = "Resume" + prefix_of(kind);
  Table tracks(ranks, stem + "Tracks", track_set.tracks.size());
  for_track_fields([&](const char *name, auto field, hid_t) {
    tracks.add(stem + name, "", track_set.tracks, field);
  });
  tracks.add(stem + "Inside", "", track_set.tracks, &Track::inside);
  Table samples(ranks, stem + "Samples", track_set.samples.size());
  samples.add(stem + "SampleID", "", track_set.samples, &Sample::id);
  samples.add(stem + "SampleRow", "", track_set.samples, &Sample::row);
  catalogue.attributes.push_back({tracks.name, "NextTrackID", track_set.next_track});
  catalogue.attributes.push_back({tracks.name, "HasIDs", int64_t(track_set.has_ids)});
  catalogue.attributes.push_back({tracks.name, "MayHoldGas", int64_t(track_set.may_hold_gas)});
  for (Table *table : {&tracks, &samples}) {
    catalogue.attributes.push_back({table->name, "Count", table->total_rows});
    catalogue.tables.push_back(std::move(*table));
  }
}

TrackSet load_track_set(Communicator &ranks, hid_t file, Kind kind) {
  const std::string stem = "Resume" + prefix_of(kind);
  const std::string tracks = stem + "Tracks", samples = stem + "Samples";
  TrackSet track_set;
  track_set.next_track = read_count(file, tracks.c_str(), "NextTrackID");
  track_set.has_ids = read_number(file, tracks.c_str(), "HasIDs") != 0;
  int64_t count = read_count(file, tracks.c_str(), "Count");
  for_track_fields([&](const char *name, auto field, hid_t type) {
    read_share(ranks, file, text(tracks, "/", stem, name), track_set.tracks, field, type, count);
  });
  const bool is_first_release = !has_attribute(file, tracks.c_str(), "MayHoldGas");
  track_set.may_hold_gas = is_first_release || read_number(file, tracks.c_str(), "MayHoldGas") != 0;
  if (!is_first_release) {
    read_share(ranks, file, text(tracks, "/", stem, "Inside"), track_set.tracks, &Track::inside,
               H5T_NATIVE_INT64, count);
  }
  for (const Track &track : track_set.tracks) {
    const bool is_sound = uint64_t(track.core_size) <= kCoreSize && track.id >= 0 &&
                          track.id < track_set.next_track && track.mass > 0;
    checked(is_sound ? 0 : -1);
  }
  count = read_count(file, samples.c_str(), "Count");
  read_share(ranks, file, text(samples, "/", stem, "SampleID"), track_set.samples, &Sample::id,
             H5T_NATIVE_UINT64, count);
  read_share(ranks, file, text(samples, "/", stem, "SampleRow"), track_set.samples, &Sample::row,
             H5T_NATIVE_INT64, count);
  return track_set;
}

// Calls `work(file)`, and gives HDF5's failures the file's name.
template <class Work>
void reading(const Path &path, Work work) {
  const hdf5::Silence silence;
  try {
    work(Id(hdf5::open_file(path.c_str(), H5F_ACC_RDONLY)));
  } catch (const hdf5::Failure &) {
    throw Error(HALOFLY_ERROR_FILE, "cannot resume from ", path,
                ", which is damaged; move it away");
  }
}

bool is_same_simulation(const Universe &one, const Universe &other) {
  // Both are relative. Parameters may have passed through single precision or text, and a run may
  // gain or lose a few particles.
  constexpr double kParameterTolerance = 1e-5, kCountTolerance = 0.01;
  const auto same = [&](double Universe::*value) {
    return std::fabs(one.*value - other.*value) <= kParameterTolerance * std::fabs(other.*value);
  };
  return same(&Universe::box_size) && same(&Universe::omega_matter) &&
         same(&Universe::omega_lambda) && same(&Universe::hubble) && same(&Universe::w0) &&
         same(&Universe::wa) && same(&Universe::omega_radiation) &&
         same(&Universe::omega_neutrino) &&
         std::abs(one.particle_count - other.particle_count) <=
             kCountTolerance * other.particle_count;
}

// A catalogue is superseded if the one that it followed is, or has since been replaced by one of
// another time. `parents` gives, by number, the catalogue that each one followed when it was
// written.
void mark_superseded(std::vector<StoredCatalogue> &by_time,
                     const std::map<int64_t, StoredCatalogue> &parents) {
  std::map<int64_t, StoredCatalogue> earlier;
  for (StoredCatalogue &stored : by_time) {
    const StoredCatalogue &parent = parents.at(stored.number);
    if (parent.scale_factor > 0 && earlier.contains(parent.number)) {
      const StoredCatalogue &present = earlier.at(parent.number);
      stored.is_superseded = present.is_superseded ||
                             is_earlier(present.scale_factor, parent.scale_factor) ||
                             is_earlier(parent.scale_factor, present.scale_factor);
    }
    earlier.emplace(stored.number, stored);
  }
}

}  // namespace

void remove_catalogue(const Path &folder, int64_t number) {
  const Path path = catalogue_path(folder, number);
  try {
    remove_files_of(path);
  } catch (const Error &) {
    // Only rank 0 is here, and the step has succeeded.
  }
  std::error_code ignored;
  std::filesystem::remove(path.parent_path(), ignored);
}

std::vector<int64_t> catalogue_numbers(const Path &folder) {
  const hdf5::Silence silence;
  std::set<int64_t> numbers;
  for (const std::string &name : names_in_folder(folder)) {
    const auto number = parse_number(name.substr(name.find('_') + 1));
    if (name.starts_with("groups_") && number && *number >= 0 && *number <= hdf5::kLargestCount &&
        hdf5::is_our_file(catalogue_path(folder, int64_t(*number)).c_str())) {
      numbers.insert(int64_t(*number));
    }
  }
  return {numbers.begin(), numbers.end()};
}

void check_same_run(const Path &path, const Universe &universe, const std::string &method) {
  reading(path, [&](hid_t file) {
    refuse_newer_format(file, path);
    const char *fix = "; choose another OutputDir, or set Resume no to replace such files";
    if (!is_same_simulation(read_universe(file, universe), universe)) {
      throw Error(HALOFLY_ERROR_FILE, path, " is from another simulation", fix);
    }
    if (const std::string own = read_text(file, "Halofly", "Method"); own != method) {
      throw Error(HALOFLY_ERROR_FILE, path, " was made with Method ", own, ", but this run has ",
                  method, fix);
    }
  });
}

std::vector<StoredCatalogue> list_catalogues(const Path &folder, const Universe &universe,
                                             const std::string &method) {
  std::vector<StoredCatalogue> stored;
  std::map<int64_t, StoredCatalogue> parents;
  const auto numbers = catalogue_numbers(folder);
  // First, since the fix for any other clash might replace such a file.
  for (const int64_t number : numbers) {
    const Path path = catalogue_path(folder, number);
    reading(path, [&](hid_t file) { refuse_newer_format(file, path); });
  }
  for (const int64_t number : numbers) {
    const Path path = catalogue_path(folder, number);
    check_same_run(path, universe, method);
    reading(path, [&](hid_t file) {
      stored.push_back({read_input_time(file), number});
      parents[number] = {read_number(file, "Halofly", "PreviousTime"),
                         read_count(file, "Halofly", "PreviousNumber", -1)};
    });
  }
  std::ranges::sort(stored, {},
                    [](const auto &one) { return std::pair(one.scale_factor, one.number); });
  mark_superseded(stored, parents);
  return stored;
}

void store_history(Communicator &ranks, const History &history, Catalogue &catalogue) {
  store_track_set(ranks, history.track_sets[kHaloes], kHaloes, catalogue);
  if (history.track_sets[kSubhaloes].next_track > 0) {
    store_track_set(ranks, history.track_sets[kSubhaloes], kSubhaloes, catalogue);
  }
}

History load_history(Communicator &ranks, const Path &path) {
  wait_until_seen(ranks, path);
  History history;
  reading(path, [&](hid_t file) {
    history.number = read_count(file, "Halofly", "Number");
    history.scale_factor = read_input_time(file);
    history.track_sets[kHaloes] = load_track_set(ranks, file, kHaloes);
    if (H5Lexists(file, "ResumeSubhaloTracks", H5P_DEFAULT) > 0) {
      history.track_sets[kSubhaloes] = load_track_set(ranks, file, kSubhaloes);
    }
  });
  history.identity = identity_of(ranks, history);
  return history;
}

Universe load_universe(const Path &path) {
  Universe universe;
  reading(path, [&](hid_t file) { universe = read_universe(file); });
  return universe;
}

}  // namespace halofly
