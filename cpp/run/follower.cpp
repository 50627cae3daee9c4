#include "run/follower.hpp"

#include "measure/membership.hpp"

namespace halofly {
namespace {

constexpr int64_t kUsualLeastMembers = 20, kUsualLeastStars = 10;
// Measured on clustered boxes at z = 0, with a margin.
constexpr double kBytesPerParticle = 70;
constexpr WholeCost kSeedCost = {"a followed halo", 130, 70, 20};
constexpr WholeCost kRememberingCost = {"a followed halo", 170, 60, 0};
constexpr WholeCost kSourceCost = {"a followed satellite", 130, 150, 120};
constexpr const char *kFix = "turn Follow off";

void warn_of_long_step(const Step &step, const History &past) {
  const double earliest = dynamical_time_before(step.universe, step.scale_factor);
  const bool has_tracks = past.following && past.track_sets[kSubhaloes].next_track > 0;
  if (!has_tracks || past.scale_factor >= earliest) return;
  step.log.warn("long step", "the step from a = ", past.scale_factor, " to ", step.scale_factor,
                " is longer than a halo's dynamical time, so Follow misses the haloes that form ",
                "and fall in between, and their histories are coarse; follow 64 or more steps ",
                "over a run, or use the method ", seeding_method().name);
}

}  // namespace

Follower::Follower(Communicator &ranks, const Settings &settings, const Method &method)
    : method_(method),
      is_for_galaxies_(finding_method(settings).needs.tracer_type == kStars),
      seed_settings_(settings) {
  if (settings.method == seeding_method().name) return;
  seed_settings_.method = seeding_method().name;
  seed_settings_.model = "";
  if (is_for_galaxies_) {
    seed_settings_.min_members = 0, seed_settings_.fine_resolution = 0;
  } else {
    seed_settings_.host_model = settings.model;
  }
  seed_settings_.audit_every = 0;
  seed_method_ = seeding_method().load(ranks, seed_settings_);
}

double Follower::memory(const StepSize &size) const {
  return std::max(following_memory(size), seed_method_ ? seed_method_->memory(size) : 0);
}

// A run that begins before there are haloes makes no search, so that has its own check.
void Follower::check_size(const Step &step) const {
  check_cap(step, following_memory(size_of(step)), kFix);
}

double Follower::following_memory(const StepSize &size) const {
  return method_.memory(size) + kBytesPerParticle * size.particles_held();
}

Following Follower::seeds(const Step &step, Found &found, int64_t &next_track) const {
  Communicator &ranks = step.team.ranks;
  const auto seed_from = [&](HaloList &subhaloes) {
    WholeObjectCap(step, kSeedCost, kFix).admit(lengths_of(subhaloes));
    gather_members(step.team, subhaloes);
    step.timings.lap("seeds");
    return seed_tracks(ranks, subhaloes, next_track);
  };
  if (!seed_method_) return seed_from(found.subhaloes->list);
  if (!ranks.any(!found.haloes.list.haloes.empty())) return {};
  Timings untimed;
  const Step seeding{step.team,      step.universe, seed_settings_, step.scale_factor, step.mesh,
                     step.particles, step.log,      untimed,        step.shift};
  check_cap(seeding, seed_method_->memory(size_of(seeding)),
            "turn Follow on before there are haloes, which spares the search for subhaloes");
  return seed_from(seed_method_->run(seeding).subhaloes->list);
}

Follower::Caps::Caps(const Step &step)
    : stripping(step, kSourceCost, kFix), remembering(step, kRememberingCost, kFix) {}

FollowedStep Follower::describe(const Step &step, const History &past, Caps &caps) const {
  warn_of_long_step(step, past);
  // MinMembers counts the stars of a galaxy, or else the particles of a subhalo.
  const int64_t asked = step.settings.min_members;
  return {step.team.threads,
          *step.particles,
          step.universe,
          step.epoch(),
          step.shift,
          asked > 0 && !is_for_galaxies_ ? asked : kUsualLeastMembers,
          asked > 0 ? asked : kUsualLeastStars,
          step.settings.min_orphan_particles * step.universe.particle_mass() * (1 - 1e-4),
          step.number,
          past.number,
          caps.stripping.on_arrival(),
          caps.remembering.on_arrival()};
}

}  // namespace halofly
