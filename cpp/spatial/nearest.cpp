// No rank holds all points or all particles:
//
// 1. The particles are dealt to the ranks along a space-filling curve.
// 2. Each rank cuts its own into a few pieces, and tells all others their bounds and a sample.
// 3. A point asks only the ranks whose pieces could beat the nearest sample.
#include "spatial/nearest.hpp"

#include <Eigen/Geometry>
#include <numeric>
#include <unsupported/Eigen/BVH>

#include "parallel/partition.hpp"

namespace halofly {
namespace {

using Bounds = Eigen::AlignedBox3d;

Bounds bounds_of(const Position &at) { return Bounds(Eigen::Vector3d(at[0], at[1], at[2])); }

// Positions or Pieces in Eigen's tree. Distances are squared, in ticks and round the box.
template <class Item>
class Tree {
 public:
  Tree(const BoxShape &shape, std::vector<Item> items) : shape_(shape), items_(std::move(items)) {
    std::vector<int> indices(items_.size());
    std::iota(indices.begin(), indices.end(), 0);
    std::vector<Bounds> bounds;
    bounds.reserve(items_.size());
    for (const Item &item : items_) bounds.push_back(bounds_of(item));
    tree_.init(indices.begin(), indices.end(), bounds.begin(), bounds.end());
  }

  double least_distance(const Position &point) const {
    Minimizer minimizer{*this, point};
    return items_.empty() ? HUGE_VAL : Eigen::BVMinimize(tree_, minimizer);
  }

  std::vector<const Item *> nearer_than(double limit, const Position &point) const {
    struct Intersector {
      const Tree &tree;
      const Position &point;
      double limit;
      std::vector<const Item *> found;

      bool intersectVolume(const Bounds &bounds) { return tree.distance(point, bounds) < limit; }
      bool intersectObject(int i) {
        if (intersectVolume(bounds_of(tree.items_[i]))) found.push_back(&tree.items_[i]);
        return false;  // Go on.
      }
    } intersector{*this, point, limit, {}};
    Eigen::BVIntersect(tree_, intersector);
    return std::move(intersector.found);
  }

 private:
  struct Minimizer {
    using Scalar = double;
    const Tree &tree;
    const Position &point;

    double minimumOnVolume(const Bounds &bounds) const { return tree.distance(point, bounds); }
    double minimumOnObject(int i) const { return minimumOnVolume(bounds_of(tree.items_[i])); }
  };

  double distance(const Position &point, const Bounds &bounds) const {
    Vector gaps;
    for (int axis = 0; axis < 3; ++axis) {
      const double apart = std::fabs(point[axis] - bounds.center()[axis]);
      const double gap = std::min(apart, kTicksPerBox - apart) - bounds.sizes()[axis] / 2;
      gaps[axis] = std::max(gap, 0.0) * shape_.sides[axis];
    }
    return squared(gaps);
  }

  BoxShape shape_;
  std::vector<Item> items_;
  Eigen::KdBVH<double, 3, int> tree_;
};

// The bounds of some of a rank's particles.
struct Piece {
  Position low = {UINT32_MAX, UINT32_MAX, UINT32_MAX}, high = {};
  Position sample = {};  // One of them.
  int32_t rank = -1;     // If it has any.
};

Bounds bounds_of(const Piece &piece) { return bounds_of(piece.low).extend(bounds_of(piece.high)); }

// Halves the particles across their widest axis, until each part has a piece.
void cut(std::span<Position> particles, int rank, std::span<Piece> pieces) {
  if (particles.empty()) return;
  Piece whole{.rank = rank};
  for (const Position &at : particles) {
    for (int axis = 0; axis < 3; ++axis) {
      whole.low[axis] = std::min(whole.low[axis], at[axis]);
      whole.high[axis] = std::max(whole.high[axis], at[axis]);
    }
  }
  const int axis =
      std::ranges::max({0, 1, 2}, {}, [&](int a) { return whole.high[a] - whole.low[a]; });
  const size_t half = particles.size() / 2;
  std::ranges::nth_element(particles, particles.begin() + half, {},
                           [&](const Position &at) { return at[axis]; });
  whole.sample = particles[half];
  if (pieces.size() == 1) return void(pieces[0] = whole);
  cut(particles.first(half), rank, pieces.first(pieces.size() / 2));
  cut(particles.subspan(half), rank, pieces.subspan(pieces.size() / 2));
}

// Collective.
std::vector<Piece> pieces_of_all(Communicator &ranks, std::span<Position> own) {
  // More would fit closer, but every rank holds those of all.
  constexpr int kLeastEach = 4, kUsualTotal = 4096, kMostEach = 256;
  std::vector<Piece> pieces(std::clamp(kUsualTotal / ranks.size(), kLeastEach, kMostEach));
  cut(own, ranks.rank(), pieces);
  pieces = ranks.gather_all(std::move(pieces));
  std::erase_if(pieces, [](const Piece &piece) { return piece.rank < 0; });
  return pieces;
}

// The place along Morton's curve.
uint64_t curve_key(const Position &at) {
  uint64_t key = 0;
  for (int bit = 31; bit > 10; --bit) {
    for (const uint32_t ticks : at) key = key << 1 | (ticks >> bit & 1);
  }
  return key;
}

// Collective.
std::vector<Position> dealt_by_place(Communicator &ranks, std::vector<Position> particles) {
  std::vector<Partition<uint64_t>::Load> loads;
  for (const Position &at : particles) loads.push_back({curve_key(at), 1});
  const Partition<uint64_t> partition(ranks, std::move(loads));
  Parcels<Position> parcels;
  for (const Position &at : std::exchange(particles, {}))
    parcels[partition.owner(curve_key(at))].push_back(at);
  return ranks.exchange_joined(std::move(parcels));
}

std::vector<double> least_distances(ThreadPool &threads, const Tree<Position> &particles,
                                    std::span<const Position> points) {
  std::vector<double> distances(points.size());
  threads.for_ranges(points.size(), 64, [&](int64_t first, int64_t end, int) {
    for (int64_t p = first; p < end; ++p) distances[p] = particles.least_distance(points[p]);
  });
  return distances;
}

// Collective.
std::vector<double> least_across_ranks(Team team, const BoxShape &shape,
                                       std::vector<Position> particles,
                                       std::span<const Position> points) {
  particles = dealt_by_place(team.ranks, std::move(particles));
  std::vector<Piece> all_pieces = pieces_of_all(team.ranks, particles);
  std::vector<Position> samples;
  for (const Piece &piece : all_pieces) samples.push_back(piece.sample);
  auto distances = least_distances(team.threads, {shape, std::move(samples)}, points);

  const Tree<Piece> pieces(shape, std::move(all_pieces));
  Parcels<size_t> asked;
  Parcels<Position> questions;
  for (size_t p = 0; p < points.size(); ++p) {
    for (const Piece *piece : pieces.nearer_than(distances[p], points[p])) {
      std::vector<size_t> &of_rank = asked[piece->rank];
      if (!of_rank.empty() && of_rank.back() == p) continue;
      of_rank.push_back(p);
      questions[piece->rank].push_back(points[p]);
    }
  }
  const Tree<Position> own(shape, std::move(particles));
  Parcels<double> answers;
  for (const auto &[asker, places] : team.ranks.exchange(std::move(questions)))
    answers[asker] = least_distances(team.threads, own, places);
  for (const auto &[rank, answered] : team.ranks.exchange(std::move(answers))) {
    for (size_t next = 0; const size_t p : asked.of(rank))
      distances[p] = std::min(distances[p], answered[next++]);
  }
  return distances;
}

}  // namespace

std::vector<double> nearest_distances(Team team, const BoxShape &shape,
                                      std::vector<Position> particles,
                                      std::span<const Position> points) {
  auto distances = team.ranks.size() == 1
                       ? least_distances(team.threads, {shape, std::move(particles)}, points)
                       : least_across_ranks(team, shape, std::move(particles), points);
  for (double &distance : distances) distance = std::sqrt(distance);
  return distances;
}

}  // namespace halofly
