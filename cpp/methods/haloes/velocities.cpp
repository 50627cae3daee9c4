// Each halo's sphere goes to the ranks that hold matter near it, which send back whole-number sums.
#include "methods/haloes/velocities.hpp"

#include "measure/extent.hpp"
#include "spatial/grids.hpp"

namespace halofly {
namespace {

// The sphere is this share of a large halo's radius, since matter passes through the outskirts. A
// small halo needs more, up to all of it, to fill this many particle spacings.
constexpr double kInnerShare = 0.5, kLeastSpacings = 0.5;

struct Sphere {
  Position position;
  double reach;
  int32_t rank;
  uint32_t halo;      // On that rank.
  uint32_t slot = 0;  // Of its sum, on the rank that it has come to.
};
using Placed = SphereIndex<Sphere>::Placed;

struct Momentum {
  static constexpr double kStepsPerParticle = 4096, kStepsPerSpeed = 64, kMost = 1 << 26;

  uint32_t halo = 0;
  std::array<int64_t, 4> sums{};  // The last is the mass.

  void add(double particles, const auto &velocity) {
    const int64_t mass = int64_t(std::min(particles * kStepsPerParticle, 16 * kMost) + 0.5);
    for (int axis = 0; axis < 3; ++axis)
      sums[axis] += mass * int64_t(std::clamp(velocity[axis] * kStepsPerSpeed, -kMost, kMost));
    sums[3] += mass;
  }
  void add(const Momentum &other) {
    for (size_t s = 0; s < sums.size(); ++s) sums[s] += other.sums[s];
  }
  Vector velocity() const {
    const double unit = 1 / (kStepsPerSpeed * double(std::max<int64_t>(sums[3], 1)));
    return {sums[0] * unit, sums[1] * unit, sums[2] * unit};
  }
};

using RegionSet = std::unordered_set<uint64_t>;

RegionSet regions_of_particles(const Step &step, const RegionGrid &grid) {
  std::vector<RegionSet> found(step.team.threads.size());
  step.particles->for_batches(step.team.threads, [&](const ParticleView::Batch &batch, int thread) {
    uint64_t last = UINT64_MAX;
    for (const Position &position : std::span(batch.positions).first(batch.count)) {
      if (const uint64_t region = grid.region(position); region != last)
        found[thread].insert(last = region);
    }
  });
  for (RegionSet &more : std::span(found).subspan(1)) found[0].merge(more);
  return std::move(found[0]);
}

RegionSet regions_of_cells(const MeshView &mesh, const RegionGrid &grid) {
  const auto ticks = [&](int64_t cell, int axis) {
    return to_ticks((cell + mesh.sample_offset()) / mesh.shape()[axis]);
  };
  const int along = mesh.line_axis();
  const int64_t stride =
      std::max<int64_t>(1, int64_t(grid.region_side() / kTicksPerBox * mesh.shape()[along]));
  RegionSet found;
  for (int64_t line = 0; line < mesh.line_count(); ++line) {
    const Cell first = mesh.line(line).first;
    Position at = {ticks(first[0], 0), ticks(first[1], 1), ticks(first[2], 2)};
    for (int64_t i = 0; i < mesh.line_length() + stride; i += stride) {
      at[along] = ticks(first[along] + std::min(i, mesh.line_length() - 1), along);
      found.insert(grid.region(at));
    }
  }
  return found;
}

std::vector<Momentum> sum_particles(const Step &step, const RegionGrid &grid,
                                    const std::vector<Placed> &spheres) {
  ThreadPool &threads = step.team.threads;
  const SphereIndex<Sphere> index(threads, grid, spheres);
  const double per_mass = 1 / step.universe.particle_mass();
  Lists<Momentum> sums(threads.size(), std::vector<Momentum>(spheres.size()));
  step.particles->for_batches(threads, [&](const ParticleView::Batch &batch, int thread) {
    const auto hits = index.hits_of(std::span(batch.positions).first(batch.count));
    Scratch<int64_t> indices(hits.size());
    for (size_t h = 0; h < hits.size(); ++h)
      indices[h] = step.particles->index(batch.array, batch.rows[hits[h].point]);
    Scratch<Particle> inside(hits.size());
    step.particles->load_particles(indices, inside.data());
    for (size_t h = 0; h < hits.size(); ++h) {
      if (!inside[h].has_velocity) continue;
      sums[thread][hits[h].sphere->slot].add(inside[h].mass * per_mass, inside[h].velocity);
    }
  });
  for (const auto &more : std::span(sums).subspan(1)) {
    for (size_t s = 0; s < more.size(); ++s) sums[0][s].add(more[s]);
  }
  return std::move(sums[0]);
}

// A cell counts less and less out to the sphere's reach.
Momentum sum_cells(const Step &step, const Sphere &sphere) {
  const MeshView &mesh = *step.mesh;
  const MeshShape shape = mesh.shape();
  const double reach = sphere.reach / kTicksPerBox * mesh.size();
  const double per_density = step.universe.effective_count() / mesh.sum();
  Vector centre;
  std::array<int64_t, 3> first, end, at;
  for (int axis = 0; axis < 3; ++axis) {
    centre[axis] = sphere.position[axis] / kTicksPerBox * shape[axis] - mesh.sample_offset();
    first[axis] = int64_t(std::ceil(centre[axis] - reach));
    end[axis] = std::min(int64_t(std::floor(centre[axis] + reach)) + 1, first[axis] + shape[axis]);
  }
  Momentum sum;
  for (at[0] = first[0]; at[0] < end[0]; ++at[0]) {
    for (at[1] = first[1]; at[1] < end[1]; ++at[1]) {
      for (at[2] = first[2]; at[2] < end[2]; ++at[2]) {
        const double weight = std::min(
            reach - std::sqrt(squared({at[0] - centre[0], at[1] - centre[1], at[2] - centre[2]})),
            1.0);
        if (weight <= 0) continue;
        const std::array cell = {wrap(at[0], shape[0]), wrap(at[1], shape[1]),
                                 wrap(at[2], shape[2])};
        const double particles = mesh.own_density(cell) * per_density;
        if (particles > 0) sum.add(weight * particles, mesh.own_velocity(cell));
      }
    }
  }
  return sum;
}

}  // namespace

VelocitySource velocity_source(const Step &step) {
  const bool have_velocities = step.particles && step.particles->has_velocities();
  if (have_velocities && step.measures()) return VelocitySource::kNone;
  if (have_velocities && (step.universe.zoom || step.particles_can_replace_mesh()))
    return VelocitySource::kParticles;
  return step.mesh && step.mesh->has_momentum() ? VelocitySource::kMesh : VelocitySource::kNone;
}

void add_velocities(const Step &step, std::vector<Halo> &haloes) {
  Communicator &ranks = step.team.ranks;
  const bool from_mesh = velocity_source(step) == VelocitySource::kMesh;
  const double box = step.universe.box_size, cell = from_mesh ? box / step.mesh->size() : 0;
  std::vector<Sphere> own;
  for (const Halo &halo : haloes) {
    const double radius = std::clamp(kLeastSpacings * step.universe.spacing(),
                                     kInnerShare * halo.radius, halo.radius);
    // On a mesh it must hold the nearest cells, wherever the centre lies among them.
    const double reach = std::max(radius + cell / 2, cell) / box * kTicksPerBox;
    own.push_back(
        {halo.position, std::min(reach, kWidestSearch), ranks.rank(), uint32_t(own.size())});
  }
  const RegionGrid grid = halo_grid(step.universe);
  Round round(ranks);
  auto spheres = SphereIndex<Sphere>::placed(grid, own);
  if (ranks.size() > 1) {
    auto regions =
        from_mesh ? regions_of_cells(*step.mesh, grid) : regions_of_particles(step, grid);
    spheres = spheres_in_regions(round, std::move(spheres), std::move(regions)).finish(round);
  }

  std::vector<Momentum> sums;
  if (from_mesh) {
    const auto owner = [](const Placed &one) {
      return std::pair(one.sphere.rank, one.sphere.halo);
    };
    std::ranges::sort(spheres, {}, owner);
    spheres.erase(std::ranges::unique(spheres, {}, owner).begin(), spheres.end());
    sums.resize(spheres.size());
    step.team.threads.for_ranges(sums.size(), 64, [&](size_t first, size_t end, int) {
      for (size_t s = first; s < end; ++s) sums[s] = sum_cells(step, spheres[s].sphere);
    });
  } else {
    for (uint32_t s = 0; s < spheres.size(); ++s) spheres[s].sphere.slot = s;
    sums = sum_particles(step, grid, spheres);
  }
  Parcels<Momentum> replies;
  for (size_t s = 0; s < sums.size(); ++s) {
    if (sums[s].sums[3] > 0)
      replies[spheres[s].sphere.rank].push_back({spheres[s].sphere.halo, sums[s].sums});
  }
  round.exchange(replies);
  round.run();
  sums.assign(haloes.size(), {});
  for (const Momentum &part : joined(std::move(replies))) sums[part.halo].add(part);
  for (size_t h = 0; h < haloes.size(); ++h) haloes[h].velocity = sums[h].velocity();
  step.timings.lap("velocities");
}

}  // namespace halofly
