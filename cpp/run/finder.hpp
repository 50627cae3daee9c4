// What stands behind a halofly_finder: one run's settings, method and last catalogue.
#pragma once

#include <memory>
#include <optional>

#include "columns/defined_columns.hpp"
#include "input/zoom.hpp"
#include "run/assembly.hpp"
#include "run/timeline.hpp"

namespace halofly {

// Collective calls throw the same Error on every rank only inside Communicator::together.
class Finder {
 public:
  // Collective.
  Finder(Communicator &ranks, const halofly_simulation &simulation, const char *settings_file);

  // Collective.
  void step(const halofly_frame *frame, const halofly_mesh *mesh, const halofly_particles *arrays,
            int32_t array_count);
  // Collective.
  void paint(const halofly_frame *frame, const halofly_particles *arrays, int32_t array_count);
  // Collective.
  bool wants_step(double scale_factor);
  bool wants_field(double scale_factor, const std::string &name) const;
  const std::vector<std::string> &named_fields() const { return columns_.fields; }
  // Collective.
  void checkpoint() { timeline_.checkpoint(); }
  // Collective. See Timeline::continue_from.
  void continue_from(const auto &stored) { timeline_.continue_from(stored); }
  int64_t estimate_memory(int64_t mesh_size, int64_t own_particles) const;

  // Throws unless the last step succeeded.
  const Catalogue &catalogue() const;
  // What the last paint gave, if it succeeded.
  const std::optional<Catalogue> &fields() const { return fields_; }
  // Of either. Throws if there is none of that name.
  std::pair<const Table &, const Column &> column(const std::string &name) const;
  const Settings &settings() const { return settings_; }
  const Timings &timings() const { return timings_; }

 private:
  double memory(const StepSize &size) const;
  bool feeds_cone(double scale_factor) const;
  // Whether a step's rows go into some file, and so need all their columns.
  bool is_kept(double scale_factor) const;
  Step step_at(const halofly_frame &frame, const MeshView *mesh, const ParticleView *particles,
               int64_t number);
  void check_columns(const Step &step, const NamedFields &fields) const;
  AddedColumns add_columns(const Step &step, const NamedFields &fields, const Found &found) const;
  void write_fields(Catalogue &fields, const Step &step);
  int64_t number_for_fields(const halofly_frame &frame) const;

  Communicator &ranks_;
  Universe universe_;
  Units units_;
  Settings settings_;
  Log log_;
  ThreadPool threads_;
  std::unique_ptr<Method> method_, field_method_;
  std::optional<Follower> follower_;
  std::optional<Lightcone> cone_;
  ColumnSet columns_;
  bool has_stepped_ = false;
  Timeline timeline_;
  MassLevels levels_;
  halofly_simulation simulation_;  // As given, for dumps; its pointers are not followed.
  std::optional<Catalogue> catalogue_, fields_;
  Timings timings_;
};

}  // namespace halofly

struct halofly_finder {
  explicit halofly_finder(int32_t communicator) : ranks(communicator) {}
  halofly::Communicator ranks;
  std::optional<halofly::Finder> finder;
};
