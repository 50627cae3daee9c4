#include "api/finder.hpp"

#include <cstdio>

#include "api/arguments.hpp"
#include "catalogue/gadget_layout.hpp"
#include "catalogue/writer.hpp"
#include "parallel/sort.hpp"

namespace halofly {
namespace {

// Rank 0's settings hold for all.
Settings read_settings(Communicator &ranks, const char *from_host, const char *path) {
  Settings settings;
  if (ranks.rank() == 0) {
    if (from_host) settings.read(from_host, "the settings passed in");
    if (path) settings.read_file(path);
  }
  std::string agreed = settings.as_text();
  ranks.broadcast(agreed);
  if (ranks.rank() != 0) settings.read(agreed, "rank 0's settings");
  return settings;
}

Log::Sink sink_for(const halofly_simulation &simulation, const Settings &settings, int rank) {
  if (rank != 0) return {};
  if (simulation.log) {
    return [simulation](halofly_log_level level, const std::string &message) {
      simulation.log(level, message.c_str(), simulation.log_context);
    };
  }
  if (!settings.is_on("Verbose")) return {};
  return [](halofly_log_level level, const std::string &message) {
    std::fprintf(stderr, "halofly: %s%s\n", level == HALOFLY_LOG_INFO ? "" : "warning: ",
                 message.c_str());
  };
}

}  // namespace

Finder::Finder(Communicator &ranks, const halofly_simulation &simulation, const char *settings_file)
    : ranks_(ranks),
      universe_(universe_of(ranks, simulation)),
      units_(units_of(simulation)),
      settings_(read_settings(ranks, simulation.settings, settings_file)),
      log_(sink_for(simulation, settings_, ranks.rank())),
      threads_(int(settings_.integer("Threads"))),
      mesh_finder_(ranks, settings_) {
  const std::string &folder = settings_.word("OutputDir");
  if (ranks.rank() == 0 && !folder.empty()) make_folder(folder);
}

void Finder::step(const halofly_frame *given_frame, const halofly_mesh *given_mesh,
                  const halofly_particles *given_arrays, int32_t array_count) {
  forget_catalogue();
  timings_ = {};
  const halofly_frame frame = read_frame(ranks_, given_frame);
  const auto arrays = read_arrays(given_arrays, array_count);
  const double has_mesh[] = {double(given_mesh != nullptr)};
  if (!ranks_.same_everywhere(has_mesh)) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "only some ranks passed a mesh; a rank that holds no ",
                "cells passes one with a count of 0");
  }
  std::optional<MeshView> mesh;
  std::optional<ParticleView> particles;
  if (given_mesh) mesh.emplace(ranks_, read_mesh(given_mesh));
  if (ranks_.any(array_count > 0)) particles.emplace(Team{ranks_, threads_}, arrays, universe_, units_);
  if (!mesh && !particles) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "the step has no input; pass a mesh, particles or both");
  }
  timings_.lap("checks");

  const Step step{{ranks_, threads_}, universe_, settings_, frame.scale_factor,
                  mesh ? &*mesh : nullptr, particles ? &*particles : nullptr, log_, timings_};
  Catalogue catalogue = make_catalogue(step, frame);
  const int64_t number = frame.number >= 0 ? frame.number : next_number_;
  if (const std::string &folder = settings_.word("OutputDir"); !folder.empty()) {
    catalogue.path = catalogue_path(folder, number);
    write_catalogue(ranks_, catalogue, *catalogue.path);
    timings_.lap("write");
  }
  ranks_.roll_call();
  next_number_ = number + 1;
  catalogue_ = std::move(catalogue);
}

Catalogue Finder::make_catalogue(const Step &step, const halofly_frame &frame) {
  auto haloes = mesh_finder_.find(step);
  for (Halo &halo : haloes) {
    for (int axis = 0; axis < 3; ++axis) {
      halo.position[axis] -= to_ticks(frame.shift[axis] * units_.length / universe_.box_size);
    }
  }
  haloes = sort_across_ranks(ranks_, std::move(haloes), catalogue_order);
  Catalogue catalogue;
  catalogue.tables.push_back(group_table(ranks_, haloes, universe_));
  add_header(catalogue, universe_, frame.scale_factor);
  catalogue.attributes.push_back({"Halofly", "Settings", settings_.as_text()});
  catalogue.attributes.push_back({"Halofly", "ModelChecksum", mesh_finder_.model_checksum()});
  catalogue.attributes.push_back({"Halofly", "Precision", mesh_finder_.network().precision()});
  catalogue.attributes.push_back({"Halofly", "Mesh", step.mesh_size()});
  timings_.lap("catalogue");
  return catalogue;
}

const Catalogue &Finder::catalogue() const {
  if (catalogue_) return *catalogue_;
  throw Error(HALOFLY_ERROR_ARGUMENT, "there is no catalogue; read columns after a step succeeded");
}

}  // namespace halofly
