// The paths lie in a tree of balls. For each copy of the box, only the balls that meet the shell
// and the beam are opened, so the time follows the crossings.
#include "lightcone/crossings.hpp"

#include "parallel/parcels.hpp"

namespace halofly {
namespace {

constexpr size_t kLeafSize = 8;
// Light is so much faster than a halo that each round gains about three digits.
constexpr int kRounds = 3;
// In Mpc/h, for the round-off in a ball's distance.
constexpr double kSlack = 1e-6;

// A path's move, and the moves that its two velocities would give. Without both it is a line.
struct Curve {
  Vector move, first_slope, last_slope;

  Curve(const WorldLine &path, const Vector &sides, const Interval &interval) {
    const bool is_known = !std::isnan(path.first_velocity[0] + path.last_velocity[0]);
    for (int axis = 0; axis < 3; ++axis) {
      move[axis] = path.last[axis] + path.across[axis] * sides[axis] - path.first[axis];
      first_slope[axis] = is_known ? interval.move_at(path.first_velocity[axis]) : move[axis];
      last_slope[axis] = is_known ? interval.move_at(path.last_velocity[axis]) : move[axis];
    }
  }

  // It strays no farther from its beginning.
  double reach() const {
    const auto length = [](const Vector &vector) { return std::sqrt(squared(vector)); };
    return length(move) + (length(first_slope) + length(last_slope)) / 4;
  }
  Vector at(const Vector &start, double share) const {
    Vector point;
    for (int axis = 0; axis < 3; ++axis)
      point[axis] = start[axis] + cubic(0, first_slope[axis], move[axis], last_slope[axis], share);
    return point;
  }
};

Vector sum(const Vector &a, const Vector &b) { return {a[0] + b[0], a[1] + b[1], a[2] + b[2]}; }

class PathTree {
 public:
  PathTree(const Survey &survey, const Interval &interval, const std::vector<WorldLine> &paths)
      : survey_(survey),
        interval_(interval),
        shell_(survey.within_range({interval.last_distance(), interval.first_distance()})) {
    for (const WorldLine &path : paths)
      leaves_.push_back({path.first, Curve(path, survey.sides(), interval).reach(), &path});
    add_node(0, leaves_.size());
  }

  const Shell &shell() const { return shell_; }
  // A drifted path may begin outside the box, by as much as it then moves.
  double margin() const { return 2 * std::ranges::max(leaves_, {}, &Leaf::reach).reach + kSlack; }

  void search(int64_t observer, const Shift &copy, std::vector<Crossing> &found) const {
    const Observer &seer = survey_.observers()[observer];
    const Vector corner = survey_.corner_of(seer, copy);
    for (size_t n = 0; n < nodes_.size();) {
      const Node &node = nodes_[n];
      const bool meets = survey_.may_meet(seer, shell_, sum(node.centre, corner), node.radius);
      for (size_t l = node.first; meets && node.after == n + 1 && l < node.end; ++l)
        try_path(*leaves_[l].path, observer, copy, sum(leaves_[l].start, corner), found);
      n = meets ? n + 1 : node.after;
    }
  }

 private:
  struct Leaf {
    Vector start;
    double reach;
    const WorldLine *path;
  };
  // Depth first, so its children follow it, up to the node `after`.
  struct Node {
    Vector centre;
    double radius;
    size_t first, end, after;
  };

  void add_node(size_t first, size_t end) {
    Vector low = leaves_[first].start, high = low, half, centre;
    double reach = 0;
    for (const Leaf &leaf : std::span(leaves_).subspan(first, end - first)) {
      reach = std::max(reach, leaf.reach);
      for (int axis = 0; axis < 3; ++axis) {
        low[axis] = std::min(low[axis], leaf.start[axis]);
        high[axis] = std::max(high[axis], leaf.start[axis]);
      }
    }
    for (int axis = 0; axis < 3; ++axis)
      centre[axis] = low[axis] + (half[axis] = (high[axis] - low[axis]) / 2);
    const size_t own = nodes_.size();
    nodes_.push_back({centre, std::sqrt(squared(half)) + reach + kSlack, first, end, 0});
    if (end - first > kLeafSize) {
      const auto longest = std::ranges::max_element(half) - half.begin();
      const size_t middle = first + (end - first) / 2;
      std::nth_element(
          &leaves_[first], &leaves_[middle], leaves_.data() + end,
          [longest](const Leaf &a, const Leaf &b) { return a.start[longest] < b.start[longest]; });
      add_node(first, middle);
      add_node(middle, end);
    }
    nodes_[own].after = nodes_.size();
  }

  void try_path(const WorldLine &path, int64_t observer, const Shift &copy, const Vector &start,
                std::vector<Crossing> &found) const {
    const Observer &seer = survey_.observers()[observer];
    double before = std::sqrt(squared(start)) - interval_.first_distance();
    if (!(before < 0)) return;
    const Shift last_copy = {copy[0] + path.across[0], copy[1] + path.across[1],
                             copy[2] + path.across[2]};
    double after = std::sqrt(squared(sum(path.last, survey_.corner_of(seer, last_copy)))) -
                   interval_.last_distance();
    if (!(after >= 0)) return;

    // By false position, which keeps the root between `early` and `late`.
    const Curve curve(path, survey_.sides(), interval_);
    Crossing crossing{&path, observer, copy, 0, {}};
    double early = 0, late = 1;
    for (int round = 0; round < kRounds; ++round) {
      crossing.share = early + (late - early) * before / (before - after);
      crossing.offset = curve.at(start, crossing.share);
      const double gap =
          std::sqrt(squared(crossing.offset)) - interval_.distance_at(crossing.share);
      gap < 0 ? (early = crossing.share, before = gap) : (late = crossing.share, after = gap);
    }
    const double distance = interval_.distance_at(crossing.share);
    const Shell &range = survey_.range();
    if (crossing.nearer().object && distance >= range.near && distance <= range.far &&
        survey_.is_in_beam(seer, crossing.offset)) {
      found.push_back(crossing);
    }
  }

  const Survey &survey_;
  const Interval &interval_;
  Shell shell_;
  std::vector<Leaf> leaves_;
  std::vector<Node> nodes_;
};

}  // namespace

std::vector<Crossing> find_crossings(ThreadPool &threads, const Survey &survey,
                                     const Interval &interval,
                                     const std::vector<WorldLine> &paths) {
  if (paths.empty()) return {};
  const PathTree tree(survey, interval, paths);
  const double margin = tree.margin();
  Lists<Crossing> found(threads.size());
  for (int64_t o = 0; const Observer &observer : survey.observers()) {
    const auto copies = survey.copies_at(observer, tree.shell(), margin);
    threads.for_each(copies.size(),
                     [&](int64_t c, int thread) { tree.search(o, copies[c], found[thread]); });
    ++o;
  }
  return joined(std::move(found));
}

}  // namespace halofly
