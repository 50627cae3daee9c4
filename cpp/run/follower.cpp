#include "run/follower.hpp"

#include <utility>

#include "measure/membership.hpp"

namespace halofly {
namespace {

constexpr int64_t kUsualLeastMembers = 20;
// Measured on clustered boxes at z = 0, with a margin.
constexpr double kBytesPerParticle = 70;

}  // namespace

Follower::Follower(Communicator &ranks, const Settings &settings) : seed_settings_(settings) {
  if (finding_method(settings).finds_subhaloes) return;
  seed_settings_.method = seeding_method().name;
  seed_settings_.host_model = std::exchange(seed_settings_.model, "");
  seed_settings_.audit_every = 0;
  seed_method_ = seeding_method().load(ranks, seed_settings_);
}

double Follower::memory(const StepSize &size) const {
  return kBytesPerParticle * size.particles_held();
}

Following Follower::seeds(const Step &step, Found &found, int64_t &next_track) const {
  Communicator &ranks = step.team.ranks;
  const auto seed_from = [&](HaloList &subhaloes) {
    gather_members(step.team, subhaloes);
    return seed_tracks(ranks, subhaloes, next_track);
  };
  if (!seed_method_) return seed_from(found.subhaloes->list);
  if (!ranks.any(!found.haloes.list.haloes.empty())) return {};
  Timings untimed;
  const Step seeding{step.team,      step.universe, seed_settings_, step.scale_factor, step.mesh,
                     step.particles, step.log,      untimed,        step.shift};
  seed_method_->check_size(seeding);
  return seed_from(seed_method_->run(seeding).subhaloes->list);
}

FollowedHistory Follower::run(const Step &step, const History &past, Found &found) const {
  int64_t next_track = past.track_sets[kSubhaloes].next_track;
  Following seeded;
  if (!past.following) {
    seeded = seeds(step, found, next_track);
    step.timings.lap("seeds");
  }
  const int64_t asked = step.settings.min_members;
  const FollowedStep followed{step.team,    *step.particles, step.universe,
                              step.epoch(), step.shift,      asked > 0 ? asked : kUsualLeastMembers,
                              step.number,  past.number};
  gather_members(step.team, found.haloes.list);
  std::vector<int64_t> host_rows(step.particles->size());
  fill_membership(step.team.threads, found.haloes.list.holdings, 0, host_rows);
  auto [list, membership, history] =
      follow_subhaloes(followed, past.following ? *past.following : seeded, found.haloes.list,
                       host_rows, next_track);
  found.subhaloes = Objects{std::move(list), true, std::move(membership)};
  step.timings.lap("following");
  return std::move(history);
}

}  // namespace halofly
