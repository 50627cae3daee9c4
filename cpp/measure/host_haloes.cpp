#include "measure/host_haloes.hpp"

#include "measure/all_matter.hpp"
#include "measure/members.hpp"
#include "measure/review.hpp"
#include "profile/unbinding.hpp"
#include "properties/measurand.hpp"
#include "properties/table.hpp"

namespace halofly {
namespace {

// The haloes of so many particles tell the speeds' unit well enough. A larger box has a sample
// checked.
constexpr int64_t kCheckedParticles = 1 << 18, kMostCheckStride = 16;
// In halo radii. A companion farther out has a candidate of its own.
constexpr double kFarthestCompanion = 1.8;
// In halo radii. Foreign particles farther out could not be members, and go on pulling.
constexpr double kForeignRadii = 1.5;

struct Measured {
  Search search;
  Halo halo = {};
  Members members = {};
  int all_matter_searches = 0;
};

// What one rank measures.
class Measurer {
 public:
  Measurer(Team team, const Epoch &epoch, bool has_velocities, double least_mass,
           int64_t particle_count, Candidates kind)
      : rank_(team.ranks.rank()),
        epoch_(epoch),
        has_velocities_(has_velocities),
        least_mass_(least_mass),
        kind_(kind),
        check_stride_(std::clamp<int64_t>(particle_count / kCheckedParticles, 1, kMostCheckStride)),
        of_threads_(team.threads.size()) {}

  // A search that has a tag is for the all-matter masses of that halo.
  void visit(const Neighbourhood &neighbourhood, int thread) {
    const Search &search = neighbourhood.search;
    OfThread &own = of_threads_[thread];
    if (search.tag < 0) {
      return kind_ == Candidates::kEstimates ? describe(neighbourhood, own)
                                             : measure(neighbourhood, own);
    }
    Halo of_another;
    add_all_matter(neighbourhood, epoch_, own.room,
                   search.rank == rank_ ? at(search.tag)->halo : of_another);
    if (search.rank == rank_) add_sequel(search.tag, own.sequels);
  }

  // Of the visits since the last call.
  void report(std::vector<Inquiry> &inquiries, std::vector<Sequel> &sequels) {
    const auto inquire = [&](int64_t tag) {
      if (at(tag)->search.rank != rank_) return;
      inquiries.push_back(inquiry_for(tag));
      add_sequel(tag, sequels);
    };
    for (; reported_giants_ < std::ssize(giants_); ++reported_giants_)
      inquire(kFirstGiant + reported_giants_);
    for (OfThread &own : of_threads_) {
      for (auto &fresh : std::exchange(own.fresh, {})) {
        measured_.push_back(std::move(fresh));
        inquire(std::ssize(measured_) - 1);
      }
      std::ranges::copy(std::exchange(own.sequels, {}), std::back_inserter(sequels));
      own.room = {};
    }
  }

  void drop(int64_t tag) { at(tag).reset(); }

  HaloList take_list() {
    HaloList list;
    list.haloes.reserve(measured_.size() + giants_.size());
    for (const OfThread &own : of_threads_) list.speeds += own.speeds;
    for (auto *some : {&giants_, &measured_}) {
      for (const auto &one : std::exchange(*some, {})) {
        if (!one) continue;
        const bool is_own = one->search.rank == rank_;
        raise_all_matter_to_bound((is_own ? list.haloes : list.giants).emplace_back(one->halo),
                                  epoch_);
        (is_own ? list.members : list.members_of_giants).push_back(std::move(one->members));
      }
    }
    return list;
  }

 private:
  struct OfThread {
    Workspace room;
    std::vector<std::unique_ptr<Measured>> fresh;
    std::vector<Sequel> sequels;
    SpeedRatios speeds;
  };

  std::unique_ptr<Measured> &at(int64_t tag) {
    return tag >= kFirstGiant ? giants_[tag - kFirstGiant] : measured_[tag];
  }
  Inquiry inquiry_for(int64_t tag) {
    return {Extent(at(tag)->halo, at(tag)->search.position, epoch_), rank_, tag};
  }

  void add_sequel(int64_t tag, std::vector<Sequel> &sequels) {
    Measured &one = *at(tag);
    if (const auto next =
            all_matter_search(one.halo, one.all_matter_searches++, epoch_, rank_, tag)) {
      sequels.push_back({inquiry_for(tag), *next});
    }
  }

  // Those of a sample, which is chosen by place so that any ranks check the same haloes.
  void check_speeds(const Search &search, const Edge &all, OfThread &own) const {
    if (!has_velocities_ || hash64(search.position[0]) % check_stride_ != 0) return;
    const Profile &profile = own.room.profile;
    if (const auto ratio = speed_ratio(profile, all); ratio && search.rank == rank_) {
      own.speeds.add(*ratio,
                     half_mass_radius(profile, all) / sphere_radius(all.mass, epoch_.mean200));
    }
  }

  void add_properties(const Profile &profile, const Edge &bound, Halo &halo) const {
    Measurand object(profile, bound, sphere_radius(bound.mass, epoch_.mean200));
    measure_properties(object, kOfBoth, has_velocities_ ? Reads::kVelocities : Reads::kPositions,
                       halo);
  }

  void keep(const Neighbourhood &neighbourhood, const Halo &halo, Members members, OfThread &own) {
    // A division's search is as wide as the first for all matter would be.
    const int searches = neighbourhood.search.is_disturbed;
    (neighbourhood.crew.has_ranks() ? giants_ : own.fresh)
        .push_back(std::make_unique<Measured>(
            Measured{neighbourhood.search, halo, std::move(members), searches}));
  }

  void describe(const Neighbourhood &neighbourhood, OfThread &own) {
    static const Property &kVelocity = *property_named("Vel");
    const Search &search = neighbourhood.search;
    Halo halo;
    static_cast<Candidate &>(halo) = {search.position, search.guessed_mass,
                                      sphere_radius(search.guessed_mass, epoch_.mean200),
                                      search.score, std::bit_cast<Structure>(search.notes)};
    Profile &profile = own.room.profile;
    own.room.around.assign(neighbourhood, epoch_.shape);
    profile.assign(own.room.around, search.position, search.reach, epoch_);
    const Edge inner = profile.holding(halo.mass), all = profile.edge(epoch_.mean200);
    if (!(inner.mass > 0)) return;
    check_speeds(search, all, own);
    measure_all_matter(profile, halo);
    profile.set_potentials(inner.limit);
    Members members = list_members(profile, inner, halo.radius);
    const Vector velocity = has_velocities_ ? mean_velocity(profile, inner) : Vector{};

    const Edge bound = unbind(profile, all, has_velocities_);
    halo.measured_mass = bound.mass;
    if (bound.mass > 0) add_properties(profile, bound, halo);
    halo.velocity = velocity;
    std::ranges::copy(velocity, values_of(kVelocity, halo));
    keep(neighbourhood, halo, std::move(members), own);
  }

  void search_again(const Search &search, const Candidate &sphere, const Search &next,
                    OfThread &own) const {
    if (search.rank == rank_)
      own.sequels.push_back({{Extent(sphere, search.position, epoch_), rank_, -1}, next});
  }

  // About the profile's centre, as `all` is. Keeps the halo if it is found.
  HaloEdge unbind_and_keep(const Neighbourhood &neighbourhood, Edge all,
                           std::optional<size_t> component, OfThread &own) {
    const Search &search = neighbourhood.search;
    Profile &profile = own.room.profile;
    Halo halo;
    measure_all_matter(profile, halo);
    if (component) {
      own.room.components.remove_foreign(*component, profile,
                                         kForeignRadii * sphere_radius(all.mass, epoch_.mean200));
      all = profile.edge(epoch_.mean200);
    }
    const Edge edge =
        unbind(profile, all, has_velocities_, component ? kDividedRadii : kPullingRadii);
    const HaloEdge judged = judge_edge(profile, edge, search, least_mass_);
    if (!search.is_disturbed && is_stirred(profile, all, edge)) {
      search_again(search, judge_edge(profile, all, search, 0).sphere,
                   division_search(profile, all, search), own);
      return {};
    }
    if (judged.verdict != HaloEdge::kFound) return judged;
    static_cast<Candidate &>(halo) = judged.sphere;
    add_properties(profile, edge, halo);
    keep(neighbourhood, halo, list_members(profile, edge, halo.radius), own);
    return judged;
  }

  // The mesh may not have told a close companion from the halo. One that is found twice hides
  // itself.
  void measure_companions(const Neighbourhood &neighbourhood, size_t main, const Candidate &sphere,
                          OfThread &own) {
    const Components &components = own.room.components;
    for (size_t c = 0; c < components.size(); ++c) {
      const double radii =
          std::sqrt(epoch_.shape.squared_distance(components.centre(c), sphere.position)) *
          epoch_.length_per_tick / sphere.radius;
      if (c == main || components.mass(c) < least_mass_ || radii < 1 || radii > kFarthestCompanion)
        continue;
      const Edge all = own.room.move_to(components.centre(c), neighbourhood.search);
      unbind_and_keep(neighbourhood, all, c, own);
    }
  }

  void measure(const Neighbourhood &neighbourhood, OfThread &own) {
    if (!own.room.centre_on(neighbourhood, epoch_, least_mass_)) return;
    const Search &search = neighbourhood.search;
    const Profile &profile = own.room.profile;
    Edge all = profile.edge(epoch_.mean200);
    if (!search.is_disturbed) check_speeds(search, all, own);
    if (all.mass < least_mass_ &&
        judge_edge(profile, all, search, least_mass_).verdict == HaloEdge::kTooLight)
      return;
    std::optional<size_t> component;
    if (!search.is_disturbed && has_velocities_ && is_disturbed(profile, all))
      return search_again(search, judge_edge(profile, all, search, 0).sphere,
                          division_search(profile, all, search), own);
    if (search.is_disturbed && profile.is_sorted()) {
      component = own.room.divide(all);
      if (component) all = own.room.move_to(own.room.components.centre(*component), search);
    }
    const auto [verdict, sphere] = unbind_and_keep(neighbourhood, all, component, own);
    if (verdict == HaloEdge::kNeedsWiderSearch) {
      // Dividing at once saves the pass that would first find it disturbed.
      const bool divides = !search.is_disturbed && has_velocities_ && has_outgrown(profile, all);
      search_again(search, sphere,
                   divides ? division_search(profile, all, widened(search)) : widened(search), own);
    }
    if (verdict == HaloEdge::kFound && component)
      measure_companions(neighbourhood, *component, sphere, own);
  }

  int rank_;
  const Epoch &epoch_;
  bool has_velocities_;
  double least_mass_;
  Candidates kind_;
  uint64_t check_stride_;
  std::vector<OfThread> of_threads_;
  std::vector<std::unique_ptr<Measured>> measured_, giants_;  // Null once dropped.
  int64_t reported_giants_ = 0;
};

}  // namespace

HaloList measure_host_haloes(Team team, Gatherer &gatherer,
                             const std::vector<Candidate> &candidates,
                             const ParticleView &particles, const Universe &universe,
                             const Epoch &epoch, double least_mass, Candidates kind) {
  std::vector<Search> searches;
  for (const Candidate &candidate : candidates) {
    searches.push_back(first_search(candidate, epoch, least_mass));
  }
  Round round(team.ranks);
  Measurer measurer(team, epoch, particles.has_velocities(), least_mass,
                    particles.summary(kDarkMatter).count, kind);
  Reviewer reviewer(team, gatherer.regions(), universe);
  for (Parcels<int64_t> hidden;;) {
    round.exchange(hidden);
    round.then([&] {
      for (const int64_t tag : joined(std::move(hidden))) measurer.drop(tag);
    });
    if (!gatherer.visit(round, searches, std::bind_front(&Measurer::visit, &measurer))) break;
    std::vector<Inquiry> inquiries;
    std::vector<Sequel> sequels;
    measurer.report(inquiries, sequels);
    searches = reviewer.review(round, std::move(inquiries), std::move(sequels), hidden);
  }
  return measurer.take_list();
}

}  // namespace halofly
