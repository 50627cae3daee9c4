#include "input/species.hpp"

#include <bit>

#include "support/log.hpp"

namespace halofly {
namespace {

constexpr double kBoundaryShare = 0.1;
// A level of the boundary is a shell of at least so many particles, with at least this share of the
// light dark matter's mass. Black holes, sinks and gas that has grown are fewer or hold less.
constexpr double kLeastShell = 26, kLeastShellShare = 0.01;
// The fine gas is the lightest that holds this share of the light dark matter's mass. A particle of
// it may grow by the factor, which is short of the next level's 8.
constexpr double kFineGasShare = 0.05, kGasGrowth = 6.5;

// The particles of each type by their mass over the fine one, in eight bins an octave.
class MassCensus {
 public:
  struct Sum {
    double count = 0, mass = 0;
  };

  // Collective.
  MassCensus(Team team, const ParticleView &particles, double fine_mass) : fine_mass_(fine_mass) {
    Lists<double> of_threads(team.threads.size(), sums_);
    particles.for_each(team.threads, [&](const Position &, int type, float mass, int thread) {
      double *sum = &of_threads[thread][2 * (type * kBins + bin(mass))];
      sum[0] += 1, sum[1] += mass;
    });
    for (const auto &part : of_threads)
      std::ranges::transform(part, sums_, sums_.begin(), std::plus());
    team.ranks.reduce(sums_, Reduce::kSum);
  }

  // Of the bins from that of `least` up to that of `limit`, which is left out.
  Sum between(unsigned types, double least, double limit = HUGE_VAL) const {
    Sum sum;
    for (int type = 0; type < kParticleTypes; ++type) {
      const int end = limit == HUGE_VAL ? kBins : bin(limit);
      for (int b = bin(least); b < end && types >> type & 1; ++b) {
        sum.count += at(type, b).count, sum.mass += at(type, b).mass;
      }
    }
    return sum;
  }

  // A particle's mass where the type's lightest ones come to hold `mass`.
  double reaching(int type, double mass) const {
    for (int b = 0; b < kBins; ++b) {
      const Sum sum = at(type, b);
      if (sum.count > 0 && (mass -= sum.mass) <= 0) return forget_round_off(sum.mass / sum.count);
    }
    return 0;
  }

 private:
  static constexpr int kOctaves = 10, kBins = 2 * kOctaves * 8;

  // A float's exponent and three more bits.
  int bin(double mass) const {
    const int eighths = std::bit_cast<int32_t>(float(mass / fine_mass_)) >> 20;
    return std::clamp(eighths - (127 - kOctaves) * 8, 0, kBins - 1);
  }
  Sum at(int type, int b) const {
    return {sums_[2 * (type * kBins + b)], sums_[2 * (type * kBins + b) + 1]};
  }

  double fine_mass_;
  std::vector<double> sums_ = std::vector<double>(2 * kParticleTypes * kBins);
};

}  // namespace

bool may_be_boundary(const ParticleView &particles, int type) {
  return type != kGas && particles.summary(type).mass > kBoundaryShare * particles.total_mass();
}

unsigned dark_types_of(const ParticleView &particles) {
  return 0b1110 | may_be_boundary(particles, kBlackHoles) << kBlackHoles;
}

Zoom describe_zoom(Team team, const ParticleView &particles, const Universe &universe,
                   double fine_mass) {
  const MassCensus census(team, particles, fine_mass);
  const unsigned dark_types = dark_types_of(particles);
  const double next_level = kLeastLevelRatio * fine_mass;
  if (census.between(dark_types, fine_mass / kLeastLevelRatio, next_level).count == 0) {
    throw Error(HALOFLY_ERROR_SETTINGS, "FineMass is ", fine_mass,
                ", but no dark particle is that ",
                census.between(dark_types, 0, next_level).count > 0 ? "heavy" : "light",
                "; give it in 1e10 Msun/h, or leave it at 0");
  }
  const double dark = census.between(dark_types, 0, next_level).mass;
  const double gas = particles.summary(kGas).mass;
  const double next_gas =
      kGasGrowth * census.reaching(kGas, std::min(kFineGasShare * dark, gas / 2));

  Zoom zoom;
  double light = 0;
  for (int type = 0; type < kParticleTypes; ++type) {
    // Where there is gas, type 3 may hold sinks.
    const bool is_only_dark = type == kDarkMatter || type == 2 || (type == 3 && gas == 0);
    const double from =
        is_only_dark ? next_level : std::max(type == kGas ? fine_mass : next_level, next_gas);
    const auto heavy = census.between(1 << type, from);
    const bool is_level = heavy.mass > (heavy.count >= kLeastShell ? kLeastShellShare : 1) * dark;
    if (is_only_dark || is_level) zoom.heavy_from[type] = float(from);
    light += census.between(1 << type, 0, zoom.heavy_from[type]).mass;
  }
  // Rounded, so that the resolution does not flicker as gas flows in and out.
  constexpr double kSteps = 128;
  zoom.particle_mass = fine_mass * std::round(kSteps * light / dark) / kSteps;
  zoom.box_share = std::min(forget_round_off(light) / universe.box_mass(), 1.0);
  return zoom;
}

std::string describe_species(const ParticleView &particles, const Universe &universe) {
  constexpr const char *kUsually[] = {"gas",           "dark matter", "collisionless",
                                      "collisionless", "stars",       "black holes"};
  const Zoom &zoom = universe.zoom;
  std::string words =
      zoom ? text("a zoom whose light particles hold ", rounded(zoom.box_share), " of the mass")
           : "a uniform box";
  for (int type = 0; type < kParticleTypes; ++type) {
    const TypeSummary &summary = particles.summary(type);
    if (summary.count == 0) continue;
    const double least = rounded(summary.lightest), most = rounded(summary.heaviest);
    const bool is_boundary = summary.lightest > zoom.heavy_from[type];
    words +=
        text("; type ", type, ": ", summary.count, " of mass ", least,
             most > least ? text(" to ", most) : "", ", ", is_boundary ? "heavy" : kUsually[type]);
    if (!is_boundary && summary.heaviest > zoom.heavy_from[type]) {
      words += text(", heavy above ", rounded(zoom.heavy_from[type]));
    }
  }
  return words;
}

}  // namespace halofly
