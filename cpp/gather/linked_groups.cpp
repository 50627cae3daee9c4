#include "gather/linked_groups.hpp"

#include <numeric>

#include "grouping/particle_fof.hpp"
#include "input/tiling.hpp"
#include "parallel/lookup.hpp"

namespace halofly {
namespace {

struct Tally {
  uint64_t label = 0;
  int64_t size = 0;
  Position anchor = {UINT32_MAX, UINT32_MAX, UINT32_MAX};

  void add(int64_t count, const Position &position) {
    size += count;
    anchor = std::min(anchor, position);
  }
};

// Whole groups' tallies, for the labels of this rank's particles. A label is the row of one of the
// group's particles, whose rank keeps count.
class Tallies {
 public:
  // Collective. Only the groups that this rank counts are whole until `send_back` has run.
  Tallies(Communicator &ranks, const RowOwners &owners, std::span<const uint64_t> labels,
          std::span<const Position> positions)
      : first_key_(owners.first_row()), own_(labels.size()) {
    for (size_t p = 0; p < labels.size(); ++p) (*this)[labels[p]].add(1, positions[p]);
    for (const auto &[label, part] : foreign_)
      parts_[owners.owner(label)].push_back({label, part.size, part.anchor});
    parts_ = ranks.exchange(std::move(parts_));
    for (const auto &[rank, parcel] : parts_) {
      for (const Tally &part : parcel) (*this)[part.label].add(part.size, part.anchor);
    }
  }

  // Most are empty.
  const std::vector<Tally> &counted_here() const { return own_; }

  void send_back(Round &round) {
    for (auto &[rank, parcel] : parts_) {
      for (Tally &part : parcel) {
        part = {part.label, (*this)[part.label].size, (*this)[part.label].anchor};
      }
    }
    round.exchange(parts_);
    round.then([this] {
      for (const Tally &whole : joined(std::move(parts_))) foreign_[whole.label] = whole;
    });
  }

  Tally &operator[](uint64_t label) {
    return label - first_key_ < own_.size() ? own_[label - first_key_] : foreign_[label];
  }

 private:
  uint64_t first_key_;
  std::vector<Tally> own_;
  std::unordered_map<uint64_t, Tally> foreign_;
  Parcels<Tally> parts_;
};

struct Linked {
  Neighbour particle;
  Position anchor;
};

GroupBatch sort_into_groups(OwnedBin<Linked> bin) {
  std::map<Position, std::vector<Neighbour>> groups;
  auto last = groups.end();
  for (const auto &part : bin.parts) {
    for (const auto &[particle, anchor] : part) {
      if (last == groups.end() || last->first != anchor) last = groups.try_emplace(anchor).first;
      last->second.push_back(particle);
    }
  }
  GroupBatch batch;
  for (auto &[anchor, particles] : groups) batch.push_back({anchor, std::move(particles)});
  return batch;
}

}  // namespace

std::vector<Neighbour> select_particles(
    Team team, const ParticleView &particles,
    const std::function<bool(const Particle &, int64_t)> &is_wanted) {
  struct Run {
    int thread;
    size_t first, end;
  };
  Lists<Neighbour> selected(team.threads.size());
  Lists<Run> of_threads(team.threads.size());
  particles.for_batches(team.threads, [&](const ParticleView::Batch &batch, int thread) {
    Particle loaded[ParticleView::Batch::kSize];
    particles.load_particles(batch, loaded);
    auto &own = selected[thread];
    const size_t first = own.size();
    for (int i = 0; i < batch.count; ++i) {
      const int64_t index = particles.index(batch.array, batch.rows[i]);
      if (!is_wanted(loaded[i], index)) continue;
      own.push_back({loaded[i], {uint64_t(team.ranks.rank()), uint64_t(index)}});
    }
    if (own.size() > first) of_threads[thread].push_back({thread, first, own.size()});
  });
  if (team.threads.size() == 1) return std::move(selected[0]);

  std::vector<Run> runs = joined(std::move(of_threads));
  std::ranges::sort(runs, {}, [&](const Run &run) {
    return uint64_t(selected[run.thread][run.first].origin.index);
  });
  size_t count = 0;
  for (const auto &own : selected) count += own.size();
  std::vector<Neighbour> all;
  all.reserve(count);
  for (const auto &[thread, first, end] : runs)
    all.insert(all.end(), selected[thread].begin() + first, selected[thread].begin() + end);
  return all;
}

std::vector<GroupBatch> gather_linked_groups(Team team, const Universe &universe,
                                             std::vector<Neighbour> particles,
                                             double linking_length, int64_t least_size,
                                             int64_t cubes_per_side, const GroupChecks &checks) {
  const Tiling cubes(MeshShape(cubes_per_side, universe.shape), 1);
  const auto cube_of = [&](const Tally &group) {
    const auto along = [&](int axis) { return group.anchor[axis] * cubes.along(axis) >> 32; };
    return cubes.index(along(0), along(1), along(2));
  };
  std::vector<Bins<Linked>> bins(1);
  std::optional<Partition<int64_t>> partition;
  {
    std::vector<Position> positions;
    positions.reserve(particles.size());
    for (const Neighbour &particle : particles) positions.push_back(particle.position);
    const RowOwners owners(team.ranks, particles.size());
    std::vector<uint64_t> labels(particles.size());
    std::iota(labels.begin(), labels.end(), owners.first_row());
    labels = link_particles(team, positions, labels, linking_length, universe.shape,
                            universe.zoom.box_share, checks.regions);
    Tallies tallies(team.ranks, owners, labels, positions);
    std::vector<Partition<int64_t>::Load> loads;
    for (const Tally &group : tallies.counted_here()) {
      if (group.size > 0 && group.size >= least_size)
        loads.push_back({cube_of(group), double(group.size)});
    }
    Round round(team.ranks);
    tallies.send_back(round);
    partition.emplace(round, std::move(loads));
    round.run();
    for (size_t p = 0; p < particles.size(); ++p) {
      const Tally &group = tallies[labels[p]];
      if (group.size >= least_size) bins[0][cube_of(group)].push_back({particles[p], group.anchor});
    }
    std::vector<Neighbour>().swap(particles);
  }
  const BinOwner owner_of = [&](int64_t cube) { return partition->owner(cube); };
  check_arrivals(team.ranks, owner_of, bins, checks.batches);
  auto owned = deliver(team.ranks, owner_of, std::move(bins));
  // Largest first, so that threads finish together.
  std::ranges::stable_sort(owned, std::greater(), &OwnedBin<Linked>::size);
  std::vector<GroupBatch> batches(owned.size());
  team.threads.for_each(
      owned.size(), [&](int64_t b, int) { batches[b] = sort_into_groups(std::move(owned[b])); });
  return batches;
}

}  // namespace halofly
