#include "api/finder.hpp"

#include <cstdio>

#include "api/arguments.hpp"
#include "catalogue/gadget_layout.hpp"
#include "catalogue/history_file.hpp"
#include "catalogue/writer.hpp"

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
    std::fprintf(stderr, "halofly: %s%s\n",
                 level == HALOFLY_LOG_INFO ? "" : "warning: ", message.c_str());
  };
}

void hand_back_membership(const Found &found, const std::vector<halofly_particles> &arrays) {
  int64_t first = 0;
  for (const halofly_particles &array : arrays) {
    if (array.membership && found.is_measured) {
      std::copy_n(found.membership.begin() + first, array.count, array.membership);
    } else if (array.membership) {
      std::fill_n(array.membership, array.count, -1);
    }
    first += array.count;
  }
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
  if (ranks_.any(array_count > 0))
    particles.emplace(Team{ranks_, threads_}, arrays, universe_, units_);
  if (!mesh && !particles) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "the step has no input; pass a mesh, particles or both");
  }
  timings_.lap("checks");

  const Step step{{ranks_, threads_},
                  universe_,
                  settings_,
                  frame.scale_factor,
                  mesh ? &*mesh : nullptr,
                  particles ? &*particles : nullptr,
                  log_,
                  timings_};
  Position shift;
  for (int axis = 0; axis < 3; ++axis) {
    shift[axis] = to_ticks(frame.shift[axis] * units_.length / universe_.box_size);
  }
  const Found found = find_haloes(step, mesh_finder_, shift);
  auto [catalogue, history] =
      make_catalogue(step, found, frame.number >= 0 ? frame.number : history_.number + 1);
  if (const std::string &folder = settings_.word("OutputDir"); !folder.empty()) {
    const size_t public_tables = catalogue.tables.size();
    store_history(ranks_, history, catalogue);
    catalogue.path = catalogue_path(folder, history.number);
    write_catalogue(ranks_, catalogue, *catalogue.path);
    catalogue.tables.erase(catalogue.tables.begin() + public_tables, catalogue.tables.end());
    timings_.lap("write");
  }

  // Nothing that the host or a later step can see changes until every rank has succeeded.
  ranks_.roll_call();
  hand_back_membership(found, arrays);
  history_ = std::move(history);
  catalogue_ = std::move(catalogue);
}

std::pair<Catalogue, History> Finder::make_catalogue(const Step &step, const Found &found,
                                                     int64_t number) {
  const HaloList &list = found.list;
  const bool has_ids = found.is_measured && step.particles->has_ids();
  Catalogue catalogue;
  Table groups = group_table(ranks_, list.haloes, universe_);
  if (found.is_measured) add_measured_columns(groups, list.haloes, *step.particles);
  if (settings_.is_on("MemberIds")) {
    if (has_ids) {
      catalogue.tables.push_back(member_table(ranks_, list.members));
    } else {
      log_.warn(
          "members",
          "MemberIds is set, but without particles and their IDs there are no members to list");
    }
  }

  const Present present{list, groups.first_row, number, step.scale_factor, has_ids};
  const Matches matches = has_ids && (history_.has_ids || history_.number < 0)
                              ? match_by_ids(step.team, history_, present)
                              : match_by_position(step.team, history_, present, universe_);
  if (matches.found_repeated_ids) {
    log_.warn("ids",
              "some particle IDs are repeated; haloes are unaffected, but tracks ignore those ",
              "particles, and member lists are ambiguous");
  }
  History history = continue_tracks(ranks_, history_, present, matches, groups, catalogue);
  catalogue.tables.insert(catalogue.tables.begin(), std::move(groups));

  add_header(catalogue, universe_, step.scale_factor);
  catalogue.attributes.push_back({"Halofly", "Settings", settings_.as_text()});
  catalogue.attributes.push_back({"Halofly", "ModelChecksum", mesh_finder_.model_checksum()});
  catalogue.attributes.push_back({"Halofly", "Precision", mesh_finder_.network().precision()});
  catalogue.attributes.push_back({"Halofly", "Mesh", step.mesh_size()});
  timings_.lap("catalogue");
  return {std::move(catalogue), std::move(history)};
}

const Catalogue &Finder::catalogue() const {
  if (catalogue_) return *catalogue_;
  throw Error(HALOFLY_ERROR_ARGUMENT, "there is no catalogue; read columns after a step succeeded");
}

}  // namespace halofly
