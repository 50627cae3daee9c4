// A linked group may hold several haloes. The particles that are likely to be in a core are linked
// again, more tightly, and each clump of them is a candidate with its share of the group's mass.
#include <map>
#include <numeric>
#include <utility>

#include "grouping/particle_fof.hpp"
#include "measure/host_haloes.hpp"
#include "methods/lattice/method.hpp"
#include "profile/centring.hpp"

namespace halofly {
namespace {

// Smaller groups of marked particles, as a share of the least halo, are not measured.
constexpr double kCandidateMass = 0.25;
// A lone core particle makes no centre.
constexpr size_t kLeastClump = 2;
// As a share of a candidate's radius, which is only a guess.
constexpr double kSurelyInside = 0.8;

struct Clump {
  std::vector<Neighbour> particles;
  std::vector<float> core_probability;
};

// Collective. For each batch, the core probability of its particles, group after group. The ranks
// from which the particles came are asked for them.
Lists<float> fetch_core_probability(Communicator &ranks, const std::vector<GroupBatch> &batches,
                                    const std::vector<float> &own) {
  const auto for_origins = [&](auto visit) {
    for (size_t b = 0; b < batches.size(); ++b) {
      for (const LinkedGroup &group : batches[b]) {
        for (const Neighbour &particle : group.particles) visit(b, particle.origin);
      }
    }
  };
  Parcels<int64_t> questions;
  for_origins(
      [&](size_t, ParticleAddress origin) { questions[origin.rank].push_back(origin.index); });
  questions = ranks.exchange(std::move(questions));
  Parcels<float> answers;
  for (const auto &[rank, indices] : questions) {
    for (const int64_t index : indices) answers[rank].push_back(own[index]);
  }
  answers = ranks.exchange(std::move(answers));

  Lists<float> by_batch(batches.size());
  std::map<int, size_t> next;
  for_origins([&](size_t b, ParticleAddress origin) {
    by_batch[b].push_back(answers[origin.rank][next[origin.rank]++]);
  });
  return by_batch;
}

Candidate candidate_from(Clump clump, const Position &anchor, double members, const Epoch &epoch) {
  Candidate halo;
  halo.mass = members * epoch.particle_mass;
  halo.radius = sphere_radius(halo.mass, epoch.mean200);
  halo.score = std::ranges::max(clump.core_probability);
  // The centre is that of the mass which is expected to be in the core.
  for (size_t p = 0; p < clump.particles.size(); ++p) {
    clump.particles[p].mass = clump.core_probability[p] * float(epoch.particle_mass);
  }
  const Position mean = mean_position(clump.particles, anchor);
  Surroundings around;
  around.assign({clump.particles}, mean, HUGE_VAL, epoch.shape);
  halo.position = refine_centre(around, halo.radius, epoch);
  return halo;
}

// Most of a large group's clumps are satellites, and it would be slow to measure each to find that.
void add_outermost(std::vector<Candidate> &of_group, const Epoch &epoch,
                   std::vector<Candidate> &kept) {
  std::ranges::sort(of_group, std::greater(),
                    [](const Candidate &one) { return std::pair(one.mass, one.position); });
  const size_t first = kept.size();
  for (const Candidate &candidate : of_group) {
    const auto hides = [&](const Candidate &larger) {
      const double reach = kSurelyInside * larger.radius / epoch.length_per_tick;
      return epoch.shape.squared_distance(candidate.position, larger.position) < reach * reach;
    };
    if (std::none_of(kept.begin() + first, kept.end(), hides)) kept.push_back(candidate);
  }
}

// One label for each particle above `least_core`. `core_link` is a fraction of the box.
std::vector<uint64_t> link_cores(const GroupBatch &batch, std::span<const float> core_probability,
                                 float least_core, double core_link) {
  std::vector<Position> positions;
  auto probability = core_probability.begin();
  for (const LinkedGroup &group : batch) {
    for (const Neighbour &particle : group.particles) {
      if (*probability++ > least_core) positions.push_back(particle.position);
    }
  }
  std::vector<uint64_t> keys(positions.size());
  std::iota(keys.begin(), keys.end(), 0);
  Communicator alone(HALOFLY_NO_MPI);
  ThreadPool this_thread(1);
  return link_particles({alone, this_thread}, positions, keys, core_link);
}

std::vector<Candidate> candidates_in(const GroupBatch &batch,
                                     std::span<const float> core_probability, float least_core,
                                     double core_link, const Epoch &epoch) {
  const auto labels = link_cores(batch, core_probability, least_core, core_link);
  std::vector<Candidate> candidates;
  auto label = labels.begin();
  for (const auto &[anchor, particles] : batch) {
    const auto probability = core_probability.first(particles.size());
    core_probability = core_probability.subspan(particles.size());
    std::map<uint64_t, Clump> clumps;
    for (size_t p = 0; p < particles.size(); ++p) {
      if (!(probability[p] > least_core)) continue;
      Clump &clump = clumps[*label++];
      clump.particles.push_back(particles[p]);
      clump.core_probability.push_back(probability[p]);
    }
    std::erase_if(clumps,
                  [](const auto &one) { return one.second.particles.size() < kLeastClump; });
    if (clumps.empty()) clumps[0] = {particles, {probability.begin(), probability.end()}};
    size_t in_clumps = 0;
    for (const auto &[key, clump] : clumps) in_clumps += clump.particles.size();
    std::vector<Candidate> of_group;
    for (auto &[key, clump] : clumps) {
      const double members = double(particles.size()) * clump.particles.size() / in_clumps;
      of_group.push_back(candidate_from(std::move(clump), anchor, members, epoch));
    }
    add_outermost(of_group, epoch, candidates);
  }
  return candidates;
}

}  // namespace

HaloList group_by_cores(const Step &step, const Metadata &metadata, const MarkedParticles &marked) {
  const Epoch epoch = step.epoch();
  const double least_member = metadata.number("least_member");
  const float least_core = float(metadata.number("least_core"));
  const double core_link = metadata.number("core_link") / marked.lattice_side;
  auto batches =
      link_members(step, metadata, marked.lattice_side,
                   kCandidateMass * step.least_mass() / epoch.particle_mass, [&](int64_t index) {
                     return marked.member[index] > least_member || marked.core[index] > least_core;
                   });
  const auto core_probability = fetch_core_probability(step.team.ranks, batches, marked.core);
  Lists<Candidate> candidates(batches.size());
  step.team.threads.for_each(batches.size(), [&](int64_t b, int) {
    candidates[b] = candidates_in(std::exchange(batches[b], {}), core_probability[b], least_core,
                                  core_link, epoch);
  });
  Round round(step.team.ranks);
  Gatherer gatherer(round, step.team.threads, *step.particles, step.universe,
                    step.universe.spacing());
  std::vector<Candidate> all = joined(std::move(candidates));
  move_home(round, gatherer.regions(), all);
  round.run();
  return measure_host_haloes(step.team, gatherer, all, *step.particles, step.universe, epoch,
                             step.least_mass());
}

}  // namespace halofly
