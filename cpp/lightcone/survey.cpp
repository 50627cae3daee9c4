#include "lightcone/survey.hpp"

#include "support/log.hpp"

namespace halofly {
namespace {

// A box holds at most about one halo for this many particles, at the usual least size of 20.
constexpr double kParticlesPerHalo = 450, kUsualLeastSize = 20;
// With particles and the standard columns.
constexpr double kBytesPerRow = 650;
// Unless the settings give a limit, a cone may have this many rows, or those of this many boxes.
constexpr double kMostRows = 1e8, kMostBoxes = 100;

template <class... Parts>
Error bad_cone(const Parts &...parts) {
  return Error(HALOFLY_ERROR_SETTINGS, parts...);
}

std::vector<Vector> triples(const std::vector<double> &numbers, const char *key) {
  if (numbers.size() % 3 != 0) {
    throw bad_cone(key, " has ", numbers.size(), " numbers; give x, y and z for each observer, ",
                   "with a point for decimals");
  }
  std::vector<Vector> vectors;
  for (size_t first = 0; first < numbers.size(); first += 3)
    vectors.push_back({numbers[first], numbers[first + 1], numbers[first + 2]});
  return vectors;
}

std::vector<Observer> observers_of(const Settings &settings) {
  auto places = triples(settings.lightcone_observer, "LightconeObserver");
  auto axes = triples(settings.lightcone_direction, "LightconeDirection");
  if (axes.empty() != (settings.lightcone_angle == 180)) {
    throw bad_cone("a beam needs both LightconeDirection and a LightconeAngle below 180; give ",
                   "both, or neither for the whole sky");
  }
  if (axes.empty()) axes = {{1, 0, 0}};
  if (places.empty()) places = {{0, 0, 0}};
  const size_t count = std::max(places.size(), axes.size());
  if (std::min(places.size(), axes.size()) > 1 && places.size() != axes.size()) {
    throw bad_cone("there are ", places.size(), " observers and ", axes.size(), " directions; ",
                   "give one of either, or as many of each");
  }
  std::vector<Observer> observers;
  for (size_t o = 0; o < count; ++o) {
    Vector axis = axes[o % axes.size()];
    const double length = std::sqrt(squared(axis));
    if (length == 0) throw bad_cone("LightconeDirection is 0 0 0; give the beam's axis");
    for (double &along : axis) along /= length;
    observers.push_back({places[o % places.size()], axis});
  }
  return observers;
}

double dot(const Vector &a, const Vector &b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

}  // namespace

Survey::Survey(const Settings &settings, const Universe &universe)
    : observers_(observers_of(settings)),
      sides_{universe.side(0), universe.side(1), universe.side(2)},
      cosine_(std::cos(settings.lightcone_angle * std::numbers::pi / 180)),
      sine_(std::sin(settings.lightcone_angle * std::numbers::pi / 180)) {
  const auto &redshifts = settings.lightcone_redshifts;
  if (redshifts.size() != 2 || !(redshifts[0] < redshifts[1])) {
    throw bad_cone("LightconeRedshifts is \"", settings.as_typed("LightconeRedshifts"),
                   "\"; give the nearest redshift and then the farthest, such as 0 0.5");
  }
  range_ = {universe.comoving_distance(1 / (1 + redshifts[0])),
            universe.comoving_distance(1 / (1 + redshifts[1]))};
  if (!std::isfinite(range_.far)) {
    throw bad_cone("this universe never had the redshift ", redshifts[1], "; check its densities");
  }
  const double least_size =
      std::max(settings.min_particles, settings.min_mass / universe.particle_mass());
  const double per_box = universe.particle_count / kParticlesPerHalo * kUsualLeastSize / least_size;
  const double boxes = boxes_in(range_), rows = boxes * per_box;
  const double limit = settings.lightcone_max_rows > 0 ? settings.lightcone_max_rows
                                                       : std::max(kMostRows, kMostBoxes * per_box);
  forecast_ = text("the light cone reaches ", rounded(range_.far, 4),
                   " Mpc/h and has the volume of ", rounded(boxes), " boxes, so expect up to ",
                   rounded(rows, 2), " haloes and ", rounded(rows * kBytesPerRow / 1e9, 2), " GB");
  if (rows > limit) {
    throw bad_cone(forecast_, ", which is past the limit of ", rounded(limit, 2), " rows; narrow ",
                   "LightconeRedshifts or LightconeAngle, or raise LightconeMaxRows");
  }
}

double Survey::boxes_in(const Shell &shell) const {
  const double ball = kUnitSphereVolume * (std::pow(shell.far, 3) - std::pow(shell.near, 3));
  return observers_.size() * ball * (1 - cosine_) / 2 / (sides_[0] * sides_[1] * sides_[2]);
}

bool Survey::is_in_beam(const Observer &observer, const Vector &offset) const {
  return cosine_ == -1 || dot(offset, observer.axis) >= cosine_ * std::sqrt(squared(offset));
}

bool Survey::may_meet(const Observer &observer, const Shell &shell, const Vector &centre,
                      double radius) const {
  const double squares = squared(centre), distance = std::sqrt(squares);
  if (distance - radius > shell.far || distance + radius < shell.near) return false;
  const double along = dot(centre, observer.axis);
  if (cosine_ == -1 || along >= cosine_ * distance) return true;
  // The beam's nearest point is on its side, or else at the observer.
  const double across = std::sqrt(std::max(squares - along * along, 0.0));
  const bool is_beside = along * cosine_ + across * sine_ > 0;
  return (is_beside ? across * cosine_ - along * sine_ : distance) <= radius;
}

// A block of copies is halved along its longest side for as long as its ball may meet the shell.
std::vector<Shift> Survey::copies_at(const Observer &observer, const Shell &shell,
                                     double margin) const {
  Shift first, end;
  for (int axis = 0; axis < 3; ++axis) {
    const double reach = shell.far + margin;
    first[axis] = int64_t(std::floor((observer.position[axis] - reach) / sides_[axis]));
    end[axis] = int64_t(std::floor((observer.position[axis] + reach) / sides_[axis])) + 1;
  }
  std::vector<Shift> copies;
  for (std::vector blocks = {std::pair(first, end)}; !blocks.empty();) {
    std::tie(first, end) = blocks.back();
    blocks.pop_back();
    Vector centre = corner_of(observer, first), half;
    int longest = -1;
    for (int axis = 0; axis < 3; ++axis) {
      centre[axis] += half[axis] = (end[axis] - first[axis]) * sides_[axis] / 2;
      if (end[axis] - first[axis] > 1 && (longest < 0 || half[axis] > half[longest]))
        longest = axis;
    }
    if (!may_meet(observer, shell, centre, std::sqrt(squared(half)) + margin)) continue;
    if (longest < 0) {
      copies.push_back(first);
      continue;
    }
    blocks.insert(blocks.end(), 2, {first, end});
    blocks.back().first[longest] = blocks.end()[-2].second[longest] =
        first[longest] + (end[longest] - first[longest]) / 2;
  }
  return copies;
}

}  // namespace halofly
