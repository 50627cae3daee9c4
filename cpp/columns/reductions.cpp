#include "columns/reductions.hpp"

namespace halofly {
namespace {

using enum Reduction;

Vector cross(const Vector &a, const Vector &b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

int sums_per_bin(Reduction reduction) {
  constexpr int kCounts[] = {1, 2, 3, 0, 5, 10, 0, 0};
  return kCounts[int(reduction)];
}

void evaluate(const Product &product, ParticleCloud &cloud, std::span<const Picked> picked,
              double *values) {
  std::fill_n(values, picked.size(), 1.0);
  for (const auto [quantity, power] : product) {
    const auto all = cloud[quantity];
    const auto multiply = [&](auto raised) {
      for (size_t p = 0; p < picked.size(); ++p) values[p] *= raised(all[picked[p].particle]);
    };
    if (power == 1) {
      multiply([](double value) { return value; });
    } else if (power == -1) {
      multiply([](double value) { return 1 / value; });
    } else {
      multiply([power](double value) { return std::pow(value, power); });
    }
  }
}

struct Vectors {
  Vectors(ParticleCloud &cloud, int first)
      : x(cloud[first]), y(cloud[first + 1]), z(cloud[first + 2]) {}
  Vector operator[](size_t i) const { return {x[i], y[i], z[i]}; }
  std::span<const double> x, y, z;
};

// The mass, the momentum, the moment of the mass, and the angular momentum.
void add_turning(ParticleCloud &cloud, std::span<const Picked> picked, const double *masses,
                 ExactSum *sums) {
  const Vectors place(cloud, kX), velocity(cloud, kVx);
  for (size_t p = 0; p < picked.size(); ++p) {
    const Vector r = place[picked[p].particle], v = velocity[picked[p].particle], l = cross(r, v);
    sums[0].add(masses[p]);
    for (int axis = 0; axis < 3; ++axis) {
      sums[1 + axis].add(masses[p] * v[axis]);
      sums[4 + axis].add(masses[p] * r[axis]);
      sums[7 + axis].add(masses[p] * l[axis]);
    }
  }
}

Vector vector_in(const ExactSum *sums, double over = 1) {
  return {sums[0].value() / over, sums[1].value() / over, sums[2].value() / over};
}

// About the object's centre, in the frame of the particles' own mean velocity. Lengths are
// comoving.
Vector angular_momentum(const ExactSum *sums) {
  const Vector whole = vector_in(sums + 7);
  const Vector bulk = cross(vector_in(sums + 4), vector_in(sums + 1, sums[0].value()));
  return {whole[0] - bulk[0], whole[1] - bulk[1], whole[2] - bulk[2]};
}

// The sums' terms have 32 bits, so a smaller difference is rounding. A NaN comes through.
double spread(double mean_square, double squared_mean) {
  const double variance = mean_square - squared_mean;
  return variance < 0x1p-28 * mean_square ? 0 : std::sqrt(variance);
}

// Between the two particles at which the sum passes its half, as in SOAP.
double half_radius(std::vector<std::pair<double, double>> weights) {
  double total = 0, within = 0, last = 0;
  if (std::ranges::any_of(weights, [](const auto &one) { return !(one.second >= 0); })) return NAN;
  std::ranges::sort(weights);
  for (const auto &[radius, weight] : weights) total += weight;
  for (const auto &[radius, weight] : weights) {
    if (weight > 0 && within + weight >= total / 2)
      return std::lerp(last, radius, (total / 2 - within) / weight);
    within += weight, last = radius;
  }
  return NAN;
}

// Correa et al. (2017).
double kappa_corot(std::span<ParticleCloud> clouds, std::span<const Scratch<Picked>> picked,
                   const std::vector<Scratch<double>> &masses) {
  ExactSum sums[10], turning, moving;
  for (size_t c = 0; c < clouds.size(); ++c) {
    if (!picked[c].empty()) add_turning(clouds[c], picked[c], masses[c].data(), sums);
  }
  const Vector bulk = vector_in(sums + 1, sums[0].value()), spin = angular_momentum(sums);
  const double size = std::sqrt(squared(spin));
  if (!(size > 0)) return NAN;
  const auto along = [&](const Vector &a) {
    return (a[0] * spin[0] + a[1] * spin[1] + a[2] * spin[2]) / size;
  };
  for (size_t c = 0; c < clouds.size(); ++c) {
    if (picked[c].empty()) continue;
    const Vectors place(clouds[c], kX), velocity(clouds[c], kVx);
    for (size_t p = 0; p < picked[c].size(); ++p) {
      const Vector r = place[picked[c][p].particle];
      Vector v = velocity[picked[c][p].particle];
      for (int axis = 0; axis < 3; ++axis) v[axis] -= bulk[axis];
      const double l = along(cross(r, v)),
                   squared_distance = squared(cross(r, spin)) / (size * size);
      moving.add(masses[c][p] * squared(v));
      if (l > 0 && squared_distance > 0) turning.add(masses[c][p] * l * l / squared_distance);
    }
  }
  return turning.value() / moving.value();
}

}  // namespace

Bounds bounds_of(const ColumnDefinition &column, const Subject &subject, const Physics &physics,
                 std::span<const double> earlier) {
  Bounds bounds;
  bounds.is_defined = subject.mass >= column.least_mass;
  const auto comoving = [&](const Length &length, double if_not_known) {
    if (length.unit == Length::kColumn && earlier.empty()) return if_not_known;
    const double unit = length.unit == Length::kPhysical
                            ? physics.universe.hubble / physics.epoch.scale_factor
                        : length.unit == Length::kComoving          ? 1
                        : length.unit == Length::kOverdensityRadius ? subject.radii[length.index]
                        : length.unit == Length::kHalfmassRadius    ? subject.halfmass_radius
                                                                    : earlier[length.index];
    bounds.is_defined &= unit > 0;
    return length.amount * unit;
  };
  const Selection &selection = column.selection;
  if (!selection.outer) return bounds;
  bounds.inner = comoving(selection.inner, 0), bounds.outer = comoving(*selection.outer, HUGE_VAL);
  if (selection.depth) bounds.depth = comoving(*selection.depth, HUGE_VAL);
  bounds.is_defined &= column.is_of_members ||
                       bounds.reach(selection.axis) < kWidestRadius * physics.universe.box_size;
  return bounds;
}

void pick(const Selection &selection, const Bounds &bounds, ParticleCloud &cloud,
          Scratch<Picked> &picked) {
  picked.clear();
  const auto radii = selection.outer ? cloud[kRadius] : std::span<const double>();
  const auto heights = selection.axis < 0 ? std::span<const double>() : cloud[kX + selection.axis];
  const auto distance_of = [&](size_t i) {
    return heights.empty()
               ? radii[i]
               : std::sqrt(std::max(radii[i] * radii[i] - heights[i] * heights[i], 0.0));
  };
  picked.resize(cloud.size());
  size_t count = 0;
  for (uint32_t i = 0; i < cloud.size(); ++i) {
    const double distance = selection.outer ? distance_of(i) : 0;
    picked[count] = {i, 0};
    count += (distance >= bounds.inner) & (distance < bounds.outer) &
             (heights.empty() || std::fabs(heights[i]) < bounds.depth);
  }
  picked.resize(count);
  for (const Cut &cut : selection.cuts) {
    if (picked.empty()) return;
    keep_if(picked, [&, values = cloud[cut.quantity]](const Picked &one) {
      return values[one.particle] >= cut.least && values[one.particle] <= cut.most;
    });
  }
  if (selection.bins == 0) return;
  const auto place_of = [&](double distance) {
    return selection.is_logarithmic ? std::log(distance / bounds.inner) : distance - bounds.inner;
  };
  const double per_unit = selection.bins / place_of(bounds.outer);
  for (Picked &one : picked)
    one.bin = std::min(int(per_unit * place_of(distance_of(one.particle))), selection.bins - 1);
}

size_t Reducer::sum_count(const ColumnDefinition &column) {
  return sums_per_bin(column.reduction) * std::max(column.selection.bins, 1);
}

void Reducer::add(ParticleCloud &cloud, std::span<const Picked> picked,
                  Scratch<double> &room) const {
  if (picked.empty()) return;
  room.resize(2 * picked.size());
  double *const values = room.data(), *const weights = values + picked.size();
  evaluate(column.field, cloud, picked, values);
  const Reduction reduction = column.reduction;
  if (reduction == kMean || reduction == kDispersion)
    evaluate(column.weight, cloud, picked, weights);
  const auto for_each = [&, each = sums_per_bin(reduction)](auto visit) {
    for (size_t p = 0; p < picked.size(); ++p) visit(p, sums.data() + each * picked[p].bin);
  };
  switch (reduction) {
    case kSum:
      return for_each([&](size_t p, ExactSum *to) { to->add(values[p]); });
    case kMean:
    case kDispersion:
      return for_each([&](size_t p, ExactSum *to) {
        if (weights[p] == 0) return;
        to[0].add(weights[p]), to[1].add(weights[p] * values[p]);
        if (reduction == kDispersion) to[2].add(weights[p] * values[p] * values[p]);
      });
    case kGreatest:
      return for_each(
          [&](size_t p, ExactSum *) { greatest.add({values[p], cloud.id(picked[p].particle)}); });
    case kVelocityDispersion:
      return for_each([&, velocity = Vectors(cloud, kVx)](size_t p, ExactSum *to) {
        const Vector v = velocity[picked[p].particle];
        to[0].add(values[p]), to[4].add(values[p] * squared(v));
        for (int axis = 0; axis < 3; ++axis) to[1 + axis].add(values[p] * v[axis]);
      });
    default:
      return add_turning(cloud, picked, values, sums.data());
  }
}

void Reducer::finish(const Epoch &epoch, std::span<double> values) const {
  const Reduction reduction = column.reduction;
  if (reduction == kAngularMomentum) {
    const Vector comoving = angular_momentum(sums.data());
    for (int axis = 0; axis < 3; ++axis) values[axis] = comoving[axis] * epoch.scale_factor;
    return;
  }
  if (reduction == kGreatest)
    return void(values[0] = greatest.value > -HUGE_VAL ? greatest.value : NAN);
  const ExactSum *of_bin = sums.data();
  for (double &value : values) {
    const double first = of_bin[0].value();
    const auto mean = [&](int sum) { return of_bin[sum].value() / first; };
    value = reduction == kSum    ? first
            : first == 0         ? NAN
            : reduction == kMean ? mean(1)
            : reduction == kDispersion
                ? spread(mean(2), mean(1) * mean(1))
                : spread(mean(4) / 3, squared(vector_in(of_bin + 1, first)) / 3);
    of_bin += sums_per_bin(reduction);
  }
}

double reduce_whole(const ColumnDefinition &column, std::span<ParticleCloud> clouds,
                    std::span<const Scratch<Picked>> picked) {
  std::vector<Scratch<double>> values(clouds.size());
  std::vector<std::pair<double, double>> weights;
  for (size_t c = 0; c < clouds.size(); ++c) {
    if (picked[c].empty()) continue;
    values[c].resize(picked[c].size());
    evaluate(column.field, clouds[c], picked[c], values[c].data());
    if (column.reduction != kHalfRadius) continue;
    const int axis = column.selection.axis;
    for (size_t p = 0; p < picked[c].size(); ++p) {
      const double radius = clouds[c][kRadius][picked[c][p].particle];
      const double height = axis < 0 ? 0 : clouds[c][kX + axis][picked[c][p].particle];
      weights.emplace_back(std::sqrt(std::max(radius * radius - height * height, 0.0)),
                           values[c][p]);
    }
  }
  return column.reduction == kHalfRadius ? half_radius(std::move(weights))
                                         : kappa_corot(clouds, picked, values);
}

}  // namespace halofly
