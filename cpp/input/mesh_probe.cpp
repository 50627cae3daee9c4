#include "input/mesh_probe.hpp"

#include "input/assignment.hpp"

namespace halofly {
namespace {

// A cube this many spacings wide holds some particles even in a void.
constexpr double kSideInSpacings = 6;
constexpr int kLeastSide = 6, kLargestSide = 16;
// The widest cloud, at the largest offset, reaches this many cells.
constexpr int kMargin = 3;
// The mesh may lack this share of the particles' mass. Half a cell along one axis takes a quarter.
constexpr double kLargestMisfit = 0.12;
// Where a mesh is all but uniform, a cell's error counts as if it held this many particles.
constexpr double kLeastCell = 1;
constexpr double kHeaviestSample = 1e6;  // Keeps the integer sums in range.

constexpr const char *kAssignments[] = {"", "NGP", "CIC", "TSC", "PCS"};

HALOFLY_VECTORISED void flag_within(const Position *positions, int count, Position first,
                                    Position width, uint8_t *__restrict flags) {
  const uint32_t *ticks = positions->data();
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    flags[i] |= (ticks[3 * i] - first[0] <= width[0]) & (ticks[3 * i + 1] - first[1] <= width[1]) &
                (ticks[3 * i + 2] - first[2] <= width[2]);
  }
}

}  // namespace

MeshProbe::MeshProbe(const MeshView &mesh, const Universe &universe, int threads)
    : mesh_(mesh), universe_(universe), samples_(threads) {
  const double wanted = kSideInSpacings * mesh.size() / universe.particles_per_side();
  side_ = int(std::min<double>(std::clamp<double>(wanted, kLeastSide, kLargestSide), mesh.size()));
}

void MeshProbe::sample(const ParticleView &particles, ParticleView::Batch &batch,
                       const ParticleView::Range &range, int thread) {
  uint8_t is_near[ParticleView::Batch::kSize] = {};
  bool is_loaded = false;
  for (int cube = 0; cube < kCubes; ++cube) {
    Position first, width;
    bool may_meet = true;  // Few batches do, if the host code keeps neighbours together.
    for (int axis = 0; axis < 3; ++axis) {
      const double cells = double(mesh_.shape()[axis]);
      const double start = (first_cell(cube) - kMargin) / cells,
                   side = (side_ + 2 * kMargin) / cells;
      first[axis] = to_ticks(start);
      width[axis] = uint32_t(std::min(side, 1.0) * UINT32_MAX);
      may_meet &= std::ceil(range.least[axis] - start - side) <= range.most[axis] - start;
    }
    if (!may_meet) continue;
    if (!std::exchange(is_loaded, true)) particles.load_positions(batch);
    flag_within(batch.positions.data(), batch.count, first, width, is_near);
  }
  if (!std::memchr(is_near, 1, batch.count)) return;
  float masses[ParticleView::Batch::kSize];
  particles.load_masses(batch, masses);
  for (int i = 0; i < batch.count; ++i) {
    if (!is_near[i]) continue;
    samples_[thread].push_back(
        {batch.positions[i], std::min(masses[i] / universe_.particle_mass(), kHeaviestSample)});
  }
}

template <class Visit>
void MeshProbe::for_cells(Visit visit) const {
  for (int cube = 0; cube < kCubes; ++cube) {
    for (int i = 0; i < side_ * side_ * side_; ++i) {
      visit(cube, Axes{i / side_ / side_, i / side_ % side_, i % side_});
    }
  }
}

// This rank's part, in integers, which add alike in any order.
std::vector<int64_t> MeshProbe::deposit(int assignment, double sample_offset) const {
  std::vector<int64_t> cells(place(kCubes, {}));
  const auto add = [&]<int kOrder>(const Sample &sample, int cube) {
    Stencil<kOrder> stencils[3];
    for (int axis = 0; axis < 3; ++axis) {
      const int64_t size = mesh_.shape()[axis];
      const double at = sample.position[axis] / kTicksPerBox * size - sample_offset;
      stencils[axis] = stencil_at<kOrder>(int(std::floor(at)), at - std::floor(at));
    }
    for (int i = 0; i < kOrder * kOrder * kOrder; ++i) {
      Axes cell = {i / kOrder / kOrder, i / kOrder % kOrder, i % kOrder};
      double steps = kStepsPerParticle * sample.weight;
      for (int axis = 0; axis < 3; ++axis) {
        steps *= stencils[axis].weights[cell[axis]];
        cell[axis] =
            int(wrap(stencils[axis].first + cell[axis] - first_cell(cube), mesh_.shape()[axis]));
      }
      if (std::ranges::max(cell) < side_) cells[place(cube, cell)] += int64_t(steps);
    }
  };
  with_order(assignment, [&](auto order) {
    for (const auto &of_thread : samples_) {
      for (const Sample &sample : of_thread) {
        for (int cube = 0; cube < kCubes; ++cube) add.template operator()<order>(sample, cube);
      }
    }
  });
  return cells;
}

void MeshProbe::compare(Round &round) {
  deposited_ = deposit(mesh_.assignment(), mesh_.sample_offset());
  for_cells([&](int cube, const Axes &at) {
    const int64_t first = first_cell(cube);
    cells_.push_back(mesh_.own_density({first + at[0], first + at[1], first + at[2]}));
  });
  round.reduce(deposited_, Reduce::kSum);
  round.reduce(cells_, Reduce::kSum);
}

// The share of the particles' mass that the mesh lacks, if its axes are these. A mesh may hold
// more, since the host code need not pass every particle. Dense cells count no more than others.
double MeshProbe::misfit(const std::vector<int64_t> &deposited, const Axes &axes,
                         double particles_mass) const {
  const double scale =
      std::max(particles_mass, universe_.box_mass()) / universe_.particle_mass() / mesh_.sum();
  double lacking = 0, all = 0;
  for_cells([&](int cube, const Axes &at) {
    const double ours = deposited[place(cube, at)] / kStepsPerParticle;
    const double theirs = scale * cells_[place(cube, {at[axes[0]], at[axes[1]], at[axes[2]]})];
    lacking += std::max(ours - theirs, 0.0) / (ours + kLeastCell);
    all += ours / (ours + kLeastCell);
  });
  return all > 0 ? lacking / all : 0;
}

std::string MeshProbe::complaint(Communicator &ranks, double particles_mass) const {
  constexpr Axes kInOrder = {0, 1, 2};
  const double declared = misfit(deposited_, kInOrder, particles_mass);
  if (!(declared > kLargestMisfit)) return {};

  // Every usual slip is tried, and the one that fits best is named.
  struct Trial {
    int assignment;
    double offset;
    std::vector<int64_t> cells;
  };
  std::vector<Trial> trials;
  for (int assignment = HALOFLY_NGP; assignment <= HALOFLY_PCS; ++assignment) {
    for (const double offset : {0.0, 0.5, -0.5, 1.0, -1.0}) {
      trials.push_back({assignment, offset, deposit(assignment, offset)});
    }
  }
  Round round(ranks);
  for (Trial &trial : trials) round.reduce(trial.cells, Reduce::kSum);
  round.run();
  double least = kLargestMisfit / 2;
  std::string fix =
      "; check that both are of the same moment and frame, and the strides, the length unit and "
      "that the mesh is a plain deposit";
  for (const Trial &trial : trials) {
    Axes axes = kInOrder;
    do {
      const double miss = misfit(trial.cells, axes, particles_mass);
      if (miss >= least) continue;
      least = miss;
      fix.clear();
      if (axes != kInOrder) {
        fix += text("; its axes seem to be in the order ", "xyz"[axes[0]], ", ", "xyz"[axes[1]],
                    ", ", "xyz"[axes[2]], ", so exchange its strides, or transpose it");
      }
      if (trial.offset != mesh_.sample_offset()) {
        fix += text("; it fits with a sample_offset of ", trial.offset, ", so declare that");
      }
      if (trial.assignment != mesh_.assignment()) {
        fix += text("; it fits with the assignment ", kAssignments[trial.assignment],
                    ", so declare that");
      }
    } while (std::ranges::next_permutation(axes).found);
  }
  return text("the mesh does not fit the particles, as it lacks ", std::lround(100 * declared),
              "% of their mass in a sample", fix);
}

}  // namespace halofly
