// The half of Profile that works on shells.
#include <bit>

#include "profile/profile.hpp"

namespace halofly {
namespace {

// A large halo's shells end at the floats whose last so many bits are those of the least radius.
constexpr int kShellShift = 14;

enum Side { kThinner, kDenser };

// The first shell from `first` on whose mean density is on that side of the one given, or `end`.
HALOFLY_VECTORISED size_t first_shell(Side side, const float *radii, const float *enclosed,
                                      size_t first, size_t end, float mass_per_cube) {
  for (; first < end; first += kLanes) {
    const Floats radius = load_lanes(radii + first), mass = load_lanes(enclosed + first);
    const Floats needed = mass_per_cube * radius * radius * radius;
    const unsigned bits = bits_of(side == kThinner ? mass < needed : mass > needed);
    if (bits != 0) return std::min(first + std::countr_zero(bits), end);
  }
  return end;
}

// How many of the first `end` shells lie within the last that may be denser than given.
HALOFLY_VECTORISED size_t skip_thin_shells(const float *radii, const float *enclosed, size_t end,
                                           float mass_per_cube) {
  for (; end >= kLanes; end -= kLanes) {
    const Floats radius = load_lanes(radii + end - kLanes);
    const unsigned bits = bits_of(load_lanes(enclosed + end - kLanes) >
                                  0.9999f * mass_per_cube * radius * radius * radius);
    if (bits != 0) return end - kLanes + std::bit_width(bits);
  }
  return end;
}

// Each block's own sums do not wait for the total of those before it.
HALOFLY_VECTORISED void accumulate(std::span<const ParticleLanes> lanes, double *enclosed,
                                   float *rounded) {
  typedef double Doubles __attribute__((vector_size(8 * kLanes)));
  double total = 0;
  for (const ParticleLanes &p : lanes) {
    Doubles sums = __builtin_convertvector(p.mass, Doubles);
    sums += Doubles{0, sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6]};
    sums += Doubles{0, 0, sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]};
    sums += Doubles{0, 0, 0, 0, sums[0], sums[1], sums[2], sums[3]};
    store_lanes(std::exchange(enclosed, enclosed + kLanes), sums + total);
    store_lanes(std::exchange(rounded, rounded + kLanes),
                __builtin_convertvector(sums + total, Floats));
    total += sums[kLanes - 1];
  }
}

// Each shell gets the sum of m / r over the shells beyond it.
HALOFLY_VECTORISED void sum_outer_shells(const float *radii, const double *enclosed, size_t count,
                                         float softening, float *__restrict potentials) {
  if (count == 0) return;
#pragma omp simd
  for (size_t s = 1; s < count; ++s) {
    potentials[s - 1] =
        float(enclosed[s] - enclosed[s - 1]) / (radii[s] > softening ? radii[s] : softening);
  }
  potentials[count - 1] = 0;
  double outside = 0;
  for (size_t s = count; s-- > 0;) potentials[s] = float(outside += potentials[s]);
}

// Adds the inner shells' part to `potentials`, which hold the outer ones'.
HALOFLY_VECTORISED void add_inner_shells(const float *radii, const float *enclosed, size_t count,
                                         float most_mass, float softening, float factor,
                                         float *__restrict potentials) {
#pragma omp simd
  for (size_t s = 0; s < count; ++s) {
    const float mass = enclosed[s] < most_mass ? enclosed[s] : most_mass;
    potentials[s] = factor * (potentials[s] + mass / (radii[s] > softening ? radii[s] : softening));
  }
}

// Each shell is pulled by those within it, and by `own_share` of itself.
HALOFLY_VECTORISED double sum_binding(const float *radii, const double *enclosed, size_t count,
                                      float softening, double own_share) {
  if (count == 0) return 0;
  const auto term = [=](size_t s, double inside) HALOFLY_LANEWISE {
    const double mass = enclosed[s] - inside;
    return mass * (inside + own_share * mass) * (1 / (radii[s] > softening ? radii[s] : softening));
  };
  double sums[kLanes] = {}, total = term(0, 0);
  size_t s = 1;
  for (; s + kLanes <= count; s += kLanes) {
#pragma omp simd
    for (size_t lane = 0; lane < kLanes; ++lane)
      sums[lane] += term(s + lane, enclosed[s + lane - 1]);
  }
  for (; s < count; ++s) total += term(s, enclosed[s - 1]);
  for (const double sum : sums) total += sum;
  return total;
}

}  // namespace

size_t Profile::shell_of(float radius) const {
  const int32_t beyond =
      std::bit_cast<int32_t>(radius) - std::bit_cast<int32_t>(float(epoch_->least_radius()));
  return size_t(std::max(beyond, 0) + (1 << kShellShift) - 1) >> kShellShift;
}

// `rounded_enclosed_` begins with a 0, for the mass inside the first shell.
void Profile::make_room_for_shells(size_t count) {
  constexpr size_t kPadding = 2 * kLanes;
  shell_count_ = count;
  for (auto *values : {&radii_, &rounded_enclosed_, &potentials_}) {
    values->clear();
    values->resize(count + kPadding + 1);
    std::fill_n(values->begin() + count, kPadding + 1, 0.0f);
  }
  rounded_enclosed_[0] = 0;
  enclosed_.clear();
  enclosed_.resize(count + kPadding);
  if (is_sorted_) {
    for (size_t b = 0; b < blocks_for(size_); ++b)
      std::memcpy(&radii_[b * kLanes], &lanes_[b].radius, sizeof(Floats));
    return;
  }
  const int32_t least = std::bit_cast<int32_t>(float(epoch_->least_radius()));
  for (size_t s = 0; s < count; ++s)
    radii_[s] = std::bit_cast<float>(int32_t(least + (s << kShellShift)));
}

void Profile::assign_shells(std::span<const std::pair<float, float>> radii_and_masses,
                            const Epoch &epoch) {
  epoch_ = &epoch, crew_ = {}, is_sorted_ = true, size_ = 0;
  make_room_for_shells(radii_and_masses.size());
  double total = 0;
  for (size_t s = 0; s < shell_count_; ++s) {
    radii_[s] = radii_and_masses[s].first;
    rounded_enclosed_[s + 1] = float(enclosed_[s] = total += radii_and_masses[s].second);
  }
}

void Profile::weigh_shells() {
  if (is_sorted_) return accumulate(lanes_, enclosed_.data(), &rounded_enclosed_[1]);
  const Epoch &epoch = *epoch_;
  const std::vector<int64_t> zeros(2 * shell_count_);
  const auto sums =
      crew_.sum(size_, 4 * kBlocksPerTask * kLanes, zeros, [&](size_t first, size_t end) {
        std::vector<int64_t> own = zeros;
        for (size_t i = first; i < end; ++i) {
          int64_t *const of_shell = &own[2 * shell_of(radius(i))];
          of_shell[0] += epoch.in_mass_steps(mass(i));
          of_shell[1] += 1;
        }
        return own;
      });
  counts_.resize(shell_count_);
  for (int64_t steps = 0, count = 0, s = 0; s < int64_t(shell_count_); ++s) {
    rounded_enclosed_[s + 1] = float(enclosed_[s] = epoch.mass_step * double(steps += sums[2 * s]));
    counts_[s] = count += sums[2 * s + 1];
  }
}

Edge Profile::edge(double density) const {
  const double mass_per_cube = kUnitSphereVolume * density;
  const auto next = [&](Side side, size_t first) {
    return first_shell(side, radii_.data(), &rounded_enclosed_[1], first, shell_count_,
                       float(side == kThinner ? mass_per_cube / kDipDepth : mass_per_cube));
  };
  const auto holds_a_centre = [&](size_t shells) {
    if (!is_sorted_) return count_within(shells) >= int64_t(kCentreParticles);
    size_t count = 0;  // Of those that are not removed.
    for (size_t s = 0; s < shells && count < kCentreParticles; ++s)
      count += rounded_enclosed_[s + 1] > rounded_enclosed_[s];
    return count == kCentreParticles;
  };
  Edge edge;
  for (size_t first = innermost(kCentreParticles).shells;;) {
    const size_t dip = next(kThinner, first);
    edge = {
        .shells = skip_thin_shells(radii_.data(), &rounded_enclosed_[1], dip, float(mass_per_cube)),
        .dips = dip < shell_count_};
    for (; edge.shells > 0; --edge.shells) {
      const double radius = radii_[edge.shells - 1], mass = enclosed_[edge.shells - 1];
      if (mass <= mass_per_cube * radius * radius * radius) continue;
      edge.mass = mass, edge.limit = float(radius);
      break;
    }
    // A centre may be hollow, or a little off its halo.
    if (!edge.dips || holds_a_centre(edge.shells)) break;
    first = next(kDenser, dip) + 1;
    if (first > shell_count_) break;
  }
  if (!is_sorted_ && edge.shells > 0 && edge.shells < shell_count_) refine(edge, mass_per_cube);
  return edge;
}

// Only the shell in which the edge falls needs its particles in order.
void Profile::refine(Edge &edge, double mass_per_cube) const {
  const float inner = edge.limit, outer = radii_[edge.shells];
  std::vector<std::array<float, 2>> own;
  std::mutex adding;
  crew_.for_ranges(size_, kBlocksPerTask * kLanes, [&](size_t first, size_t end) {
    for (size_t i = first; i < end; ++i) {
      if (!((radius(i) > inner) & (radius(i) <= outer))) continue;
      const std::lock_guard lock(adding);
      own.push_back({radius(i), mass(i)});
    }
  });
  auto shell = crew_.pooled(std::move(own));
  std::ranges::sort(shell);
  for (double total = edge.mass; const auto &[radius, mass] : shell) {
    total += mass;
    if (total > mass_per_cube * radius * radius * radius) edge.mass = total, edge.limit = radius;
  }
}

Edge Profile::whole() const {
  if (shell_count_ == 0) return {};
  const size_t last = std::ranges::lower_bound(enclosed(), enclosed().back()) - enclosed().begin();
  return {enclosed_[last], radii_[last], last + 1, true};
}

Edge Profile::innermost(int64_t count) const {
  const size_t wanted =
      is_sorted_ ? count : std::ranges::lower_bound(counts_, count) - counts_.begin() + 1;
  const size_t shells = std::min(wanted, shell_count_);
  return shells == 0 ? Edge() : Edge{enclosed_[shells - 1], radii_[shells - 1], shells};
}

Edge Profile::within(double radius) const {
  const size_t shells = std::ranges::upper_bound(shell_radii(), radius) - shell_radii().begin();
  return shells == 0 ? Edge() : Edge{enclosed_[shells - 1], radii_[shells - 1], shells};
}

Edge Profile::holding(double mass) const {
  const size_t last = std::ranges::lower_bound(enclosed(), mass) - enclosed().begin();
  return last < shell_count_ ? Edge{enclosed_[last], radii_[last], last + 1} : whole();
}

// The potential at r is -G (M(<r) / r + the sum of m / r' over the shells beyond r).
void Profile::set_potentials(double radius, double depth) {
  const float softening = float(epoch_->softening);
  const size_t inner = std::ranges::upper_bound(shell_radii(), radius) - shell_radii().begin();
  float *const potentials = potentials_.data();
  std::fill(potentials + inner, potentials + shell_count_, 0.0f);
  sum_outer_shells(radii_.data(), enclosed_.data(), inner, softening, potentials);
  // A particle does not pull itself, but the others in a large halo's shell do.
  add_inner_shells(radii_.data(), &rounded_enclosed_[!is_sorted_], shell_count_,
                   rounded_enclosed_[inner], softening, float(-depth * epoch_->gravity),
                   potentials);
  if (is_sorted_) {
    for (size_t b = 0; b < lanes_.size(); ++b)
      std::memcpy(&lanes_[b].energy, potentials + b * kLanes, sizeof(Floats));
    return;
  }
  crew_.for_ranges(size_, kBlocksPerTask * kLanes, [&](size_t first, size_t end) {
    for (size_t i = first; i < end; ++i)
      lanes_[i / kLanes].energy[i % kLanes] = potentials[shell_of(this->radius(i))];
  });
}

float Profile::direct_potential(size_t i, const Edge &edge) const {
  const float softening = float(epoch_->softening);
  const auto [sum] = this->sum<1>(
      edge, {}, [at = offset(i), softening](const ParticleLanes &p, Floats mass) HALOFLY_LANEWISE {
        const Floats x = p.x - at[0], y = p.y - at[1], z = p.z - at[2];
        Floats distance = x * x + y * y + z * z;
#pragma omp simd
        for (size_t lane = 0; lane < kLanes; ++lane) distance[lane] = std::sqrt(distance[lane]);
        return std::array{mass / (distance > softening ? distance : softening)};
      });
  return float(-epoch_->gravity * (sum - is_within(i, edge) * mass(i) / softening));
}

double Profile::binding(const Edge &edge) const {
  return sum_binding(radii_.data(), enclosed_.data(), edge.shells, float(epoch_->softening),
                     is_sorted_ ? 0 : 0.5);
}

}  // namespace halofly
