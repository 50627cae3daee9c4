#include "run/finder.hpp"

#include <cstdio>

#include "columns/column_files.hpp"
#include "input/host_input.hpp"
#include "input/host_structs.hpp"
#include "io/dump.hpp"
#include "io/fields_file.hpp"
#include "io/writer.hpp"
#include "measure/contamination.hpp"
#include "measure/membership.hpp"
#include "nn/network.hpp"
#include "run/assembly.hpp"
#include "run/input_checks.hpp"
#include "run/requirements.hpp"
#include "support/best_effort.hpp"

namespace halofly {
namespace {

// Rank 0's settings hold for all.
Settings read_settings(Communicator &ranks, const char *from_host, const char *path) {
  Settings settings(setting_specs());
  if (ranks.rank() == 0) {
    if (from_host) settings.read(from_host, "the settings passed in");
    if (path) settings.read_file(path);
  }
  std::string agreed = settings.as_text();
  ranks.broadcast(agreed);
  if (ranks.rank() != 0) settings.read(agreed, "rank 0's settings");
  return settings;
}

void settle_softening(const Settings &settings, Universe &universe) {
  if (settings.softening > 0) {
    universe.softening = settings.softening;
    universe.softening_max_physical = 0;
  }
  // Even a run with mesh gravity alone resolves more than this.
  constexpr double kWidestInSpacings = 5;
  if (universe.softening <= kWidestInSpacings * universe.spacing()) return;
  throw Error(settings.softening > 0 ? HALOFLY_ERROR_SETTINGS : HALOFLY_ERROR_ARGUMENT,
              "the softening is ", universe.softening, " Mpc/h, which is ",
              universe.softening / universe.spacing(), " particle spacings; check its unit");
}

std::unique_ptr<Method> load_method(Communicator &ranks, const Settings &settings) {
  const MethodInfo &method = finding_method(settings);
  check_settings(method, settings);
  return method.load(ranks, settings);
}

Log::Sink sink_for(const halofly_simulation &simulation, const Settings &settings, int rank) {
  if (rank != 0) return {};
  if (simulation.log) {
    return [simulation](halofly_log_level level, const std::string &message) {
      simulation.log(level, message.c_str(), simulation.log_context);
    };
  }
  if (!settings.verbose) return {};
  return [](halofly_log_level level, const std::string &message) {
    std::fprintf(stderr, "halofly: %s%s\n",
                 level == HALOFLY_LOG_INFO ? "" : "warning: ", message.c_str());
  };
}

// "auto" is settled for the replay, which may be on another CPU. But with bfloat16 it may choose
// otherwise for each of a run's networks, and no one precision would give the same haloes.
std::string precision_to_replay(const Settings &settings, const Method &method) {
  const bool has_two_networks = settings.follow || finding_method(settings).finds_subhaloes;
  const bool may_mix = has_two_networks && settings.device == "cpu" && Network::cpu_has_bfloat16();
  return may_mix ? settings.precision : precision_of(method);
}

void hand_back_membership(ThreadPool &threads, const Found &found,
                          const std::vector<halofly_particles> &arrays) {
  const auto fill = [&](const Objects *objects, int64_t *halofly_particles::*output) {
    int64_t first = 0;
    for (const halofly_particles &array : arrays) {
      if (array.*output && objects && objects->is_measured) {
        fill_membership(threads, objects->list.holdings, first,
                        std::span(array.*output, array.count));
      } else if (array.*output) {
        std::fill_n(array.*output, std::max<int64_t>(array.count, 0), -1);
      }
      first += array.count;
    }
  };
  fill(&found.haloes, &halofly_particles::membership);
  fill(found.subhaloes ? &*found.subhaloes : nullptr, &halofly_particles::subhalo_membership);
}

Position shift_in_ticks(const halofly_frame &frame, const Units &units, const Universe &universe) {
  Position shift;
  for (int axis = 0; axis < 3; ++axis) {
    shift[axis] = to_ticks(frame.shift[axis] * units.length / universe.side(axis));
  }
  return shift;
}

std::string summary(const Step &step, const Found &found, const Catalogue &catalogue) {
  return text(catalogue.total_rows("Group"), " haloes",
              found.subhaloes ? text(" and ", catalogue.total_rows("Subhalo"), " ",
                                     step.settings.follow ? "subhaloes" : step.settings.method)
                              : "",
              " at a = ", found.predicted_for.value_or(step.scale_factor),
              found.remark.empty() ? "" : text(" (", found.remark, ")"),
              catalogue.path ? text(" in ", catalogue.path->string()) : "");
}

}  // namespace

Finder::Finder(Communicator &ranks, const halofly_simulation &simulation, const char *settings_file)
    : ranks_(ranks),
      universe_(universe_of(ranks, simulation)),
      units_(units_of(simulation)),
      settings_(read_settings(ranks, simulation.settings, settings_file)),
      log_(sink_for(simulation, settings_, ranks.rank())),
      threads_(int(settings_.threads)),
      method_(load_method(ranks, settings_)),
      field_method_(field_method().load(ranks, settings_)),
      timeline_(ranks, settings_, universe_, log_),
      simulation_(simulation) {
  settle_softening(settings_, universe_);
  columns_ = read_columns(ranks, settings_, Epoch(universe_, 1, settings_.overdensities));
  if (settings_.follow) follower_.emplace(ranks, settings_, *method_);
  if (has_lightcone(settings_)) cone_.emplace(settings_, universe_, log_);
  if (const double cap = settings_.max_memory_mb; cap > 0) ranks.limit_received_bytes(cap * 1e6);
}

bool Finder::wants_step(double scale_factor) {
  halofly_frame frame = HALOFLY_FRAME_INIT;
  frame.scale_factor = scale_factor;
  Round round(ranks_);
  read_frame(round, &frame);
  round.run();
  return timeline_.offer(scale_factor) == Timeline::kDue;
}

bool Finder::feeds_cone(double scale_factor) const {
  return cone_ && cone_->needs(timeline_.before(scale_factor));
}

bool Finder::is_kept(double scale_factor) const {
  return timeline_.is_written(scale_factor) || feeds_cone(scale_factor);
}

// A run's first step checks that all are there, so that a lack does not show only hours later.
bool Finder::wants_field(double scale_factor, const std::string &name) const {
  return reads_field(columns_, name, !has_stepped_ || is_kept(scale_factor));
}

double Finder::memory(const StepSize &size) const {
  return follower_ ? follower_->memory(size) : method_->memory(size);
}

int64_t Finder::estimate_memory(int64_t mesh_size, int64_t own_particles) const {
  if (mesh_size < 0 || own_particles < 0) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "mesh_size and own_particles must be 0 or more");
  }
  const StepSize size{settings_, universe_, ranks_.size(), mesh_size, own_particles};
  return int64_t(std::min(memory(size), 9e18));
}

Step Finder::step_at(const halofly_frame &frame, const MeshView *mesh,
                     const ParticleView *particles, int64_t number) {
  return {{ranks_, threads_},
          universe_at(universe_, frame),
          settings_,
          frame.scale_factor,
          mesh,
          particles,
          log_,
          timings_,
          shift_in_ticks(frame, units_, universe_),
          number};
}

void Finder::check_columns(const Step &step, const NamedFields &fields) const {
  if (columns_.columns.empty()) return;
  if (!step.measures()) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "Properties ", settings_.properties,
                " needs the particles; pass them, ", "and leave MeshOnly off");
  }
  ColumnSet due = columns_;
  if (has_stepped_)
    std::erase_if(due.columns,
                  [&](const auto &one) { return !is_due(one, is_kept(step.scale_factor)); });
  check_fields(due, fields, *step.particles,
               follower_ || finding_method(settings_).finds_subhaloes);
}

AddedColumns Finder::add_columns(const Step &step, const NamedFields &fields,
                                 const Found &found) const {
  if (columns_.columns.empty()) return {};
  const HaloList *haloes = found.haloes.is_measured ? &found.haloes.list : nullptr;
  if (!haloes && !found.subhaloes) {
    throw Error(HALOFLY_ERROR_SETTINGS, "the method ", settings_.method,
                " measures no particles, so it has no use for ", "Properties ",
                settings_.properties, "; leave that out");
  }
  const ColumnInput input{
      step.team,  *step.particles,           fields, step.universe, step.epoch(),
      step.shift, is_kept(step.scale_factor)};
  AddedColumns added{measure_columns(columns_, input,
                                     {haloes, found.subhaloes ? &found.subhaloes->list : nullptr}),
                     {{"Halofly", "Profiles", describe_profiles(columns_)},
                      {"Halofly", "ColumnFiles", columns_.text}}};
  step.timings.lap("columns");
  return added;
}

void Finder::step(const halofly_frame *given_frame, const halofly_mesh *given_mesh,
                  const halofly_particles *given_arrays, int32_t array_count) {
  catalogue_.reset();
  log_.forget_doubts();
  timings_ = {};
  Round round(ranks_);
  const halofly_frame frame = read_frame(round, given_frame);
  const auto arrays = read_arrays(given_arrays, array_count);
  // Nearly always, one round can carry all checks. Else the input may not even be looked at.
  const bool is_plain = timeline_.is_plainly_due(frame.scale_factor);
  if (!is_plain) {
    round.run();
    if (timeline_.offer(frame.scale_factor) == Timeline::kLeftOut)
      return hand_back_membership(threads_, {}, arrays);
  }
  HostInput input(round, given_mesh, arrays, universe_, units_);
  const NamedFields fields(round, arrays, columns_.fields, units_, universe_, frame.scale_factor);
  if (!is_plain) round.run();
  const History &past = timeline_.before(frame.scale_factor);
  if (!is_plain && timeline_.take_dump(frame.scale_factor)) {
    const StepInput saved{simulation_, frame,  input.mesh(), input.particles(),
                          arrays,      fields, past};
    log_.info("saved this step's input in ",
              write_dump(ranks_, saved, settings_, precision_to_replay(settings_, *method_)));
  }
  input.check_values(round, threads_);
  round.run();
  if (is_plain) timeline_.offer(frame.scale_factor);

  Step step = step_at(frame, input.mesh(), input.particles(),
                      frame.number >= 0 ? frame.number : timeline_.next_number(past));
  step.is_written = timeline_.is_written(frame.scale_factor);
  step.wants_subhaloes = !follower_ || (!past.following && follower_->seeds_itself());
  MassLevels levels = levels_;
  settle_zoom(finding_method(settings_), step, levels);
  if (step.particles) check_positions(step);
  if (finding_method(settings_).searches_mesh) check_mesh(input, step);
  check_least_mass(step);
  method_->check_size(step);
  if (follower_) follower_->check_size(step);
  if (settings_.max_memory_mb > 0) ranks_.roll_call();  // Before any rank starts to allocate.
  if (step.particles) check_particles(step);
  check_needs(finding_method(settings_), step);
  check_columns(step, fields);
  timings_.lap("checks");

  Found found = method_->run(step);
  if (cone_ && found.predicted_for) {
    throw Error(HALOFLY_ERROR_SETTINGS, "the method ", settings_.method, " predicts the haloes of ",
                "one time, which makes no light cone; leave out LightconeRedshifts");
  }
  Tracked tracked = track(step, past, follower_ ? &*follower_ : nullptr, found);
  if (step.universe.zoom && found.haloes.is_measured) {
    std::vector lists = {&found.haloes.list};
    if (found.subhaloes) lists.push_back(&found.subhaloes->list);
    measure_contamination(step.team, *step.particles, step.universe, step.shift, lists);
    timings_.lap("contamination");
  }
  auto [catalogue, history] = assemble_catalogue(
      step, *method_, found, std::move(tracked), add_columns(step, fields, found), past,
      feeds_cone(frame.scale_factor) ? &*cone_ : nullptr);
  if (step.is_written) timeline_.write(catalogue, history);
  if_memory_allows([&] {
    if (catalogue.path) timings_.lap("write");
    log_.info(summary(step, found, catalogue));
  });

  // Nothing that the host code or a later step can see changes until every rank has succeeded.
  ranks_.last_roll_call();
  hand_back_membership(threads_, found, arrays);
  timeline_.advance(std::move(history));
  levels_ = levels;
  has_stepped_ = true;
  catalogue_ = std::move(catalogue);
}

// The folder keeps count, so that a restarted run carries on.
int64_t Finder::number_for_fields(const halofly_frame &frame) const {
  const std::string &folder = settings_.output_dir;
  if (frame.number >= 0 || folder.empty()) return std::max<int64_t>(frame.number, 0);
  return ranks_.reduced(ranks_.rank() == 0 ? next_fields_number(folder, frame.scale_factor) : 0,
                        Reduce::kMax);
}

void Finder::write_fields(Catalogue &fields, const Step &step) {
  fields.path = fields_path(settings_.output_dir, step.number);
  // The host code can still read the fields that the file leaves out.
  std::vector<Column> unwritten;
  if (settings_.projections_only) unwritten.swap(fields.tables[0].columns);
  write_catalogue(ranks_, fields, *fields.path);
  if (settings_.projections_only) unwritten.swap(fields.tables[0].columns);
  if_memory_allows([&] {
    timings_.lap("write");
    log_.info("painted fields at a = ", step.scale_factor, " in ", fields.path->string());
  });
}

void Finder::paint(const halofly_frame *given_frame, const halofly_particles *given_arrays,
                   int32_t array_count) {
  fields_.reset();
  timings_ = {};
  Round round(ranks_);
  const halofly_frame frame = read_frame(round, given_frame);
  ParticleView particles(read_arrays(given_arrays, array_count), universe_, units_);
  particles.agree_on_fields(round);
  particles.check_values(round, threads_);
  round.run();
  timings_.lap("checks");
  Step step = step_at(frame, nullptr, &particles, number_for_fields(frame));
  MassLevels levels;
  settle_zoom(field_method(), step, levels);
  check_particles(step);
  field_method_->check_size(step);
  Catalogue fields = assemble_fields(step, field_method_->run(step));
  if (!settings_.output_dir.empty()) write_fields(fields, step);
  ranks_.roll_call();
  fields_ = std::move(fields);
}

std::pair<const Table &, const Column &> Finder::column(const std::string &name) const {
  std::string names;
  for (const auto *result : {&catalogue_, &fields_}) {
    if (!*result) continue;
    for (const Table &table : (*result)->tables) {
      for (const Column &column : table.columns) {
        if (column.name == name) return {table, column};
        names += text(" ", column.name);
      }
    }
  }
  if (!fields_ || name.starts_with("Group")) catalogue();
  throw Error(HALOFLY_ERROR_ARGUMENT, "there is no column \"", name, "\"; there are", names);
}

const Catalogue &Finder::catalogue() const {
  if (catalogue_) return *catalogue_;
  throw Error(HALOFLY_ERROR_ARGUMENT,
              "there is no catalogue; the last step failed or was not wanted");
}

}  // namespace halofly
