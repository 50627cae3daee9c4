#include "run/follower.hpp"

#include <numeric>
#include <utility>

#include "measure/membership.hpp"
#include "methods/whole_objects.hpp"

namespace halofly {
namespace {

constexpr int64_t kUsualLeastMembers = 20;
// Measured on clustered boxes at z = 0, with a margin.
constexpr double kBytesPerParticle = 70;
constexpr WholeCost kMemberCost = {"a followed halo", 130, 150, 50};
constexpr WholeCost kSourceCost = {"a followed satellite", 130, 150, 120};
constexpr const char *kFix = "turn Follow off";

// Collective. Gives the rows their members, and returns the bytes that those take on this rank.
double gather_within_cap(const Step &step, HaloList &sorted) {
  const auto lengths = lengths_of(sorted);
  WholeObjectCap(step, kMemberCost, kFix).admit(lengths);
  gather_members(step.team, sorted);
  return double(sizeof(Member) * std::reduce(lengths.begin(), lengths.end()));
}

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
    : method_(method), seed_settings_(settings) {
  if (finding_method(settings).finds_subhaloes) return;
  seed_settings_.method = seeding_method().name;
  seed_settings_.host_model = std::exchange(seed_settings_.model, "");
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
    gather_within_cap(step, subhaloes);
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

FollowedHistory Follower::run(const Step &step, const History &past, Found &found) const {
  int64_t next_track = past.track_sets[kSubhaloes].next_track;
  Following seeded;
  if (!past.following) {
    seeded = seeds(step, found, next_track);
    step.timings.lap("seeds");
  }
  warn_of_long_step(step, past);
  const double member_bytes = gather_within_cap(step, found.haloes.list);
  WholeObjectCap stripping(step, kSourceCost, kFix, member_bytes);
  const int64_t asked = step.settings.min_members;
  const FollowedStep followed{step.team,    *step.particles, step.universe,
                              step.epoch(), step.shift,      asked > 0 ? asked : kUsualLeastMembers,
                              step.number,  past.number,     stripping.on_arrival()};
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
