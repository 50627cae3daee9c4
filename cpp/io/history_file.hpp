// The catalogues in an output folder, from which a run may resume.
#pragma once

#include "config/settings.hpp"
#include "io/resume_state.hpp"

namespace halofly {

struct StoredCatalogue {
  double scale_factor;
  int64_t number;
  // It follows a catalogue that a restart has since replaced, so no run may resume from it.
  bool is_superseded = false;
};

// That of a run's catalogues and checkpoints, if each is one file.
inline int64_t format_for(const Settings &settings) {
  return settings.follow || settings.keep_state > 0 ? kCatalogueFormat : kSingleFileFormat;
}

// The numbers of our catalogues in the folder.
std::vector<int64_t> catalogue_numbers(const Path &folder);

// Refuses a catalogue of another simulation, method or format.
void check_same_run(const Path &path, const Universe &universe, const std::string &method);

// Our catalogues in the folder, in order of time. Each must pass check_same_run.
std::vector<StoredCatalogue> list_catalogues(const Path &folder, const Universe &universe,
                                             const std::string &method);

// Unless the file is not ours, as when the host code has since written its own there.
void remove_catalogue(const Path &folder, int64_t number);

// The box and cosmology that a catalogue records.
Universe load_universe(const Path &path);

}  // namespace halofly
