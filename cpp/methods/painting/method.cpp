// Paints stars and gas on to dark matter, by Lagrangian Deep Learning (Dai & Seljak 2021): a few
// layers displace a copy of the particles, and a function of their density gives the field.
#include "methods/method.hpp"

#include <optional>
#include <ranges>

#include "catalogue/field_table.hpp"
#include "methods/painting/fit_file.hpp"
#include "methods/painting/ldl_layers.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

// Measured, with a margin. Each field adds a double to every cell.
constexpr double kBytesPerParticle = 64, kBytesPerCell = 40;
// What each particle adds if it carries heat, and if a corrected copy is kept beside it.
constexpr double kBytesOfHeat = 24, kBytesOfCopy = 52;
// A fit warns once a length or the scale factor differs from its own by this share.
constexpr double kSlack = 0.03;

double time_apart(const Fit &fit, const Step &step) {
  return std::fabs(std::log((1 + fit.redshift) * step.scale_factor));
}

const Fit &nearest(const std::vector<Fit> &fits, const Step &step) {
  return *std::ranges::min_element(fits, {}, [&](const Fit &fit) { return time_apart(fit, step); });
}

void warn_of_mismatch(const Step &step, const Fit &fit, double cell) {
  const double spacing = step.universe.spacing();
  const char *fix = "; halofly train makes a fit for your run";
  if (std::fabs(cell / fit.cell - 1) > kSlack || std::fabs(spacing / fit.spacing - 1) > kSlack) {
    step.log.warn(fit.name + " resolution", "the fit ", fit.name,
                  " is for another resolution: ", "cells of ", fit.cell,
                  " and a particle spacing of ", fit.spacing, " Mpc/h, not ", cell, " and ",
                  spacing, fix);
  }
  if (time_apart(fit, step) > kSlack) {
    step.log.warn(fit.name + " redshift", "the fit ", fit.name,
                  " is for another redshift: ", fit.redshift, ", not ", 1 / step.scale_factor - 1,
                  fix);
  }
}

// A copy of the dark matter, without the host code's shift.
Clouds dark_matter(const Step &step, const Slabs &slabs, bool with_velocities) {
  const ParticleView &particles = *step.particles;
  Lists<Position> positions(step.team.threads.size());
  std::vector<Lists<float>> velocities(with_velocities ? 3 : 0, Lists<float>(positions.size()));
  positions[0].reserve(particles.size() / positions.size());
  particles.for_batches(step.team.threads, [&](const ParticleView::Batch &batch, int thread) {
    Particle loaded[ParticleView::Batch::kSize];
    particles.load_particles(batch, loaded);
    for (const Particle &particle : std::span(loaded, batch.count)) {
      if (particle.type != kDarkMatter) continue;
      const auto [x, y, z] = particle.position;
      positions[thread].push_back({x - step.shift[0], y - step.shift[1], z - step.shift[2]});
      for (size_t axis = 0; axis < velocities.size(); ++axis)
        velocities[axis][thread].push_back(particle.velocity[axis]);
    }
  });
  auto all = joined(std::move(positions));
  if (!step.team.ranks.any(!all.empty())) {
    throw Error(HALOFLY_ERROR_DATA, "there is no dark matter (type 1) to paint on; pass some");
  }
  Lists<float> by_axis;
  for (auto &along : velocities) by_axis.push_back(joined(std::move(along)));
  return {step.team, slabs, std::move(all), std::move(by_axis)};
}

// The dark matter with the heat that the fits read, and its flow along z if they read that.
std::pair<Clouds, Field> inputs_of(const Step &step, const Slabs &slabs,
                                   std::span<const Fit *const> fits) {
  bool reads_flow = false, reads_heat = false;
  for (const Fit *fit : fits)
    reads_flow |= fit->observable->has_velocity, reads_heat |= fit->heating.has_value();
  if (step.particles->summary(kDarkMatter).without_velocity > 0) {
    if (reads_flow)
      throw Error(HALOFLY_ERROR_ARGUMENT, "ksz needs the particles' velocities; pass them");
    if (std::exchange(reads_heat, false)) {
      step.log.warn("heat", "the gas's temperature is guessed from the density; pass the ",
                    "particles' velocities for a better one");
    }
  }
  Clouds clouds = dark_matter(step, slabs, reads_flow || reads_heat);
  Field flow = reads_flow ? clouds.mean_velocity(2) : Field();
  reads_heat ? clouds.turn_velocities_to_heat() : clouds.forget_velocities();
  return {std::move(clouds), std::move(flow)};
}

std::vector<double> painted(const Fourier &fourier, const Matter &matter, const Fit &fit,
                            const Field &velocity, double cell, double pm_step) {
  const Observable &observable = *fit.observable;
  const StepResponse response = fit.response_to(pm_step);
  std::vector<double> field(matter.density.size(),
                            observable.is_per_cell ? std::pow(cell / fit.cell, 3) : 1);
  if (fit.is_correction()) std::ranges::copy(matter.density, field.begin());
  if (observable.has_velocity) std::ranges::copy(velocity, field.begin());
  for (size_t f = 0; f < fit.factors.size() && !fit.is_correction(); ++f) {
    Factor factor = fit.factors[f];
    for (Displacement &layer : factor.layers) layer.alpha *= response.strength;
    multiply_by(fourier, matter, factor, observable.powers[f],
                f + 1 == fit.factors.size() ? fit.heating : std::nullopt, cell, field);
  }
  if (response.blur > 0) blur(fourier, response.blur / cell, field);
  const double least = observable.has_velocity ? -HUGE_VAL : 0;
  for (double &value : field) value = std::max(value * response.gain, least);
  if (!std::ranges::all_of(field, [](double value) { return std::isfinite(value); })) {
    throw Error(HALOFLY_ERROR_MODEL, "the fit \"", fit.name, "\" gave values that are not ",
                "finite; fit it again at this resolution");
  }
  return field;
}

class Painter final : public Method {
 public:
  Painter(Communicator &ranks, const Settings &settings);

  // The fields, and then their projections.
  Found run(const Step &step) const override;
  // `size` gives the side of the painted fields as its mesh.
  double memory(const StepSize &size) const override;
  void check_size(const Step &step) const override;

 private:
  int64_t cells_per_side(const Step &step) const;
  bool is_corrected(const Fit &fit) const {
    return !correction_.empty() && !fit.is_for_mesh_gravity;
  }

  // For each field, its fits at one or more redshifts.
  std::vector<std::vector<Fit>> fields_;
  std::vector<Fit> correction_;
};

Painter::Painter(Communicator &ranks, const Settings &settings) {
  // A user's own correction stands for all that sets the run apart from a full N-body run.
  bool for_mesh_gravity = settings.gravity == Settings::Gravity::pm;
  std::vector<size_t> built_in;
  for (std::string name : split_words(settings.paint_model, ",")) {
    name.erase(name.find_last_not_of(' ') + 1).erase(0, name.find_first_not_of(' '));
    auto fits = load_fits(ranks, name);
    if (fits.empty()) continue;
    for (const auto &earlier : fields_) {
      if (earlier[0].observable != fits[0].observable) continue;
      throw Error(HALOFLY_ERROR_SETTINGS, "PaintModel names two fits of ", fits[0].observable->name,
                  "; keep one");
    }
    if (fits[0].is_correction()) {
      correction_ = fits;
      for_mesh_gravity &= is_built_in(name);
    } else if (is_built_in(name)) {
      built_in.push_back(fields_.size());
    }
    fields_.push_back(std::move(fits));
  }
  if (!for_mesh_gravity) return;
  if (correction_.empty()) correction_ = load_fits(ranks, "pm");
  for (const size_t f : built_in)
    fields_[f] = load_fits(ranks, fields_[f][0].observable->name, true);
}

int64_t Painter::cells_per_side(const Step &step) const {
  if (fields_.empty()) {
    throw Error(HALOFLY_ERROR_SETTINGS,
                "PaintModel is empty; name stellar, ksz, tsz, xray or a fit");
  }
  const Fit &first = nearest(fields_[0], step);
  const int64_t asked = step.settings.paint_mesh;
  const double as_fitted = step.universe.particles_per_side() * first.spacing / first.cell;
  return std::max<int64_t>(4, asked > 0 ? asked : std::llround(as_fitted));
}

double Painter::memory(const StepSize &size) const {
  const double side = double(size.mesh_size);
  const double cells = (std::ceil(side / size.ranks) + 1) * side * side;
  bool has_heat = false, has_given = false, has_corrected = false;
  for (const Fit &fit : fields_ | std::views::join) {
    has_heat |= fit.heating.has_value();
    (is_corrected(fit) ? has_corrected : has_given) = true;
  }
  const double per_particle =
      kBytesPerParticle + has_heat * kBytesOfHeat + (has_given && has_corrected) * kBytesOfCopy;
  return per_particle * size.particles_held() +
         (kBytesPerCell + double(sizeof(double) * fields_.size())) * cells;
}

void Painter::check_size(const Step &step) const {
  StepSize size = size_of(step);
  size.mesh_size = cells_per_side(step);
  check_resolution(step, size.mesh_size);
  check_cap(step, memory(size), "lower PaintMesh");
}

Found Painter::run(const Step &step) const {
  const int64_t side = cells_per_side(step);
  std::vector<const Fit *> fits;
  for (const auto &choices : fields_) fits.push_back(&nearest(choices, step));
  const Slabs slabs(side, step.team.ranks);
  const Fourier fourier(step.team, slabs);
  const double cell = step.universe.box_size / side;

  auto [clouds, velocity] = inputs_of(step, slabs, fits);
  std::optional<Matter> given(std::move(clouds)), corrected;
  step.timings.lap("deposit");
  const auto corrections =
      std::ranges::count_if(fits, [&](const Fit *fit) { return is_corrected(*fit); });
  if (corrections > 0) {
    const Fit &fit = nearest(correction_, step);
    warn_of_mismatch(step, fit, cell);
    for (const Displacement &layer : fit.factors[0].layers) {
      corrected.emplace(displaced(fourier, corrected ? *corrected : *given, layer, cell));
    }
    if (!corrected) corrected.emplace(*given);
    if (corrections == std::ssize(fits)) given.reset();
    step.timings.lap("correction");
  }

  Table fields(step.team.ranks, "/", slabs.planes());
  Table projections(step.team.ranks, "Projections", slabs.planes());
  std::string names;
  for (const Fit *fit : fits) {
    const Observable &observable = *fit->observable;
    warn_of_mismatch(step, *fit, cell);
    const auto field = painted(fourier, is_corrected(*fit) ? *corrected : *given, *fit, velocity,
                               cell, step.settings.pm_step);
    step.timings.lap(observable.name);
    add_field(fields, observable.field, observable.units, slabs, field);
    const std::string units = observable.units;
    add_projections(step.team, projections, observable.field,
                    observable.is_per_cell ? units : units + (units.empty() ? "" : " ") + "Mpc/h",
                    slabs, field, observable.is_per_cell ? 1 : cell);
    names += (names.empty() ? "" : ", ") + fit->name;
  }
  Found found;
  found.fields.push_back(std::move(fields));
  found.fields.push_back(std::move(projections));
  found.attributes = {{"Halofly", "Fits", names}, {"Halofly", "Mesh", side}};
  step.timings.lap("projections");
  return found;
}

}  // namespace

MethodInfo painting_method() {
  return {.name = "painting",
          .summary = "Fields of stars and gas, painted on to the dark matter.",
          .needs = {.particles = true},
          .load = construct<Painter>};
}

}  // namespace halofly
