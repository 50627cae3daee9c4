// Saves one step's input as the host code gave it, so that `halofly replay` can run it again.
#pragma once

#include "config/settings.hpp"
#include "history/history.hpp"
#include "input/mesh_view.hpp"
#include "input/named_fields.hpp"

namespace halofly {

// Format 2 adds the whole cosmology, the softening, the thermal energy and the history. Format 3
// packs a followed history and adds named fields, so a dump that has neither is still of format 2.
inline constexpr int64_t kUnfollowedDumpFormat = 2, kDumpFormat = 3;

struct StepInput {
  const halofly_simulation &simulation;
  const halofly_frame &frame;
  const MeshView *mesh;           // Null if the host code passed none.
  const ParticleView *particles;  // Likewise.
  const std::vector<halofly_particles> &arrays;
  const NamedFields &fields;
  const History &past;
};

// Collective. Returns the file's path, in the output folder. `precision` is for a replay.
std::string write_dump(Communicator &ranks, const StepInput &input, const Settings &settings,
                       const std::string &precision);

}  // namespace halofly
