#include "api/finder.hpp"

#include <cstdio>

#include "api/afterthought.hpp"
#include "api/arguments.hpp"
#include "api/dump.hpp"
#include "catalogue/gadget_layout.hpp"
#include "methods/footprint.hpp"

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
      std::fill_n(array.membership, std::max<int64_t>(array.count, 0), -1);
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
      mesh_finder_(ranks, settings_),
      timeline_(ranks, settings_, universe_, log_),
      simulation_(simulation) {
  if (const double cap = settings_.real("MaxMemoryMb"); cap > 0) ranks.cap_receipts(cap * 1e6);
}

bool Finder::wants_step(double scale_factor) {
  halofly_frame frame = HALOFLY_FRAME_INIT;
  frame.scale_factor = scale_factor;
  return timeline_.offer(read_frame(ranks_, &frame).scale_factor) == Timeline::kDue;
}

int64_t Finder::estimate_memory(int64_t mesh_size, int64_t own_particles) const {
  if (mesh_size < 0 || own_particles < 0) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "mesh_size and own_particles must be 0 or more");
  }
  return estimate_step_bytes(settings_, universe_, ranks_.size(), mesh_size, own_particles);
}

void Finder::step(const halofly_frame *given_frame, const halofly_mesh *given_mesh,
                  const halofly_particles *given_arrays, int32_t array_count) {
  catalogue_.reset();
  timings_ = {};
  const halofly_frame frame = read_frame(ranks_, given_frame);
  const auto arrays = read_arrays(given_arrays, array_count);
  if (timeline_.offer(frame.scale_factor) == Timeline::kLeftOut)
    return hand_back_membership({}, arrays);

  const double has_mesh[] = {double(given_mesh != nullptr)};
  if (!ranks_.same_everywhere(has_mesh)) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "only some ranks passed a mesh; a rank that holds no ",
                "cells passes one with a count of 0");
  }
  const Team team{ranks_, threads_};
  std::optional<MeshView> mesh;
  std::optional<ParticleView> particles;
  if (given_mesh) mesh.emplace(ranks_, read_mesh(given_mesh));
  if (ranks_.any(array_count > 0)) particles.emplace(ranks_, arrays, universe_, units_);
  if (!mesh && !particles) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "the step has no input; pass a mesh, particles or both");
  }
  const Step step{team,
                  universe_,
                  settings_,
                  frame.scale_factor,
                  mesh ? &*mesh : nullptr,
                  particles ? &*particles : nullptr,
                  log_,
                  timings_};
  check_size(step);
  if (timeline_.take_dump(frame.scale_factor)) {
    log_.info("saved this step's input in ",
              write_dump(step, simulation_, frame, arrays, mesh_finder_.network().precision()));
  }
  if (particles) particles->check_values(team);
  timings_.lap("checks");

  Position shift;
  for (int axis = 0; axis < 3; ++axis) {
    shift[axis] = to_ticks(frame.shift[axis] * units_.length / universe_.box_size);
  }
  const int64_t number =
      frame.number >= 0 ? frame.number : timeline_.before(frame.scale_factor).number + 1;
  const Found found = find_haloes(step, mesh_finder_, shift, number);
  auto [catalogue, history] = make_catalogue(step, found, number);
  timeline_.write(catalogue, history);
  if_memory_allows([&] {
    if (catalogue.path) timings_.lap("write");
    log_.info(catalogue.total_rows("Group"), " haloes at a = ", frame.scale_factor,
              catalogue.path ? text(" in ", catalogue.path->string()) : "");
  });

  // Nothing that the host or a later step can see changes until every rank has succeeded.
  ranks_.roll_call();
  hand_back_membership(found, arrays);
  timeline_.advance(std::move(history));
  catalogue_ = std::move(catalogue);
}

std::pair<Catalogue, History> Finder::make_catalogue(const Step &step, const Found &found,
                                                     int64_t number) {
  const HaloList &list = found.list;
  const History &past = timeline_.before(step.scale_factor);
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
  const Matches matches = has_ids && (past.has_ids || past.number < 0)
                              ? match_by_ids(step.team, past, present)
                              : match_by_position(step.team, past, present, universe_);
  if (matches.found_repeated_ids) {
    log_.warn("ids",
              "some particle IDs are repeated; haloes are unaffected, but tracks ignore those ",
              "particles, and member lists are ambiguous");
  }
  History history = continue_tracks(ranks_, past, present, matches, groups, catalogue);
  add_decoy_offsets(groups);
  catalogue.tables.insert(catalogue.tables.begin(), std::move(groups));

  add_header(catalogue, universe_, step.scale_factor);
  catalogue.attributes.push_back({"Halofly", "Settings", settings_.as_text()});
  catalogue.attributes.push_back({"Halofly", "ModelChecksum", mesh_finder_.model_checksum()});
  catalogue.attributes.push_back({"Halofly", "Precision", mesh_finder_.network().precision()});
  catalogue.attributes.push_back({"Halofly", "Mesh", step.mesh_size()});
  if (const auto &audit = found.audit) {
    catalogue.attributes.push_back({"Header", "AuditHaloes", audit->classical});
    catalogue.attributes.push_back({"Header", "AuditCompleteness", audit->completeness()});
    catalogue.attributes.push_back({"Header", "AuditPurity", audit->purity()});
  }
  timings_.lap("catalogue");
  return {std::move(catalogue), std::move(history)};
}

const Catalogue &Finder::catalogue() const {
  if (catalogue_) return *catalogue_;
  throw Error(HALOFLY_ERROR_ARGUMENT,
              "there is no catalogue; the last step failed or was not wanted");
}

}  // namespace halofly
