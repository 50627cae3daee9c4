#include "methods/painting/painter.hpp"

#include <optional>

#include "catalogue/field_table.hpp"
#include "catalogue/gadget_layout.hpp"
#include "io/fields_file.hpp"
#include "methods/footprint.hpp"
#include "methods/painting/ldl_layers.hpp"
#include "support/key_values.hpp"

namespace halofly {
namespace {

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

// A copy of the dark matter, without the host's shift.
Clouds dark_matter(const Step &step, const Slabs &slabs, bool with_velocities) {
  const ParticleView &particles = *step.particles;
  if (with_velocities && !particles.has_velocities()) {
    throw Error(HALOFLY_ERROR_ARGUMENT, "ksz needs the particles' velocities; pass them");
  }
  Parcels<Position> positions(step.team.threads.size());
  Parcels<float> velocities(step.team.threads.size());
  positions[0].reserve(particles.size() / positions.size());
  particles.for_batches(step.team.threads, [&](const ParticleView::Batch &batch, int thread) {
    Particle loaded[ParticleView::Batch::kSize];
    particles.load_particles(batch, loaded);
    for (const Particle &particle : std::span(loaded, batch.count)) {
      if (particle.type != kDarkMatter) continue;
      const auto [x, y, z] = particle.position;
      positions[thread].push_back({x - step.shift[0], y - step.shift[1], z - step.shift[2]});
      if (with_velocities) velocities[thread].push_back(particle.velocity[2]);
    }
  });
  auto all = Communicator::joined(std::move(positions));
  if (!step.team.ranks.any(!all.empty())) {
    throw Error(HALOFLY_ERROR_DATA, "there is no dark matter (type 1) to paint on; pass some");
  }
  return {step.team, slabs, std::move(all), Communicator::joined(std::move(velocities))};
}

std::vector<double> painted(const Fourier &fourier, const Matter &matter, const Fit &fit,
                            const Field &velocity, double cell) {
  const Observable &observable = *fit.observable;
  std::vector<double> field(matter.density.size(),
                            observable.is_per_cell ? std::pow(cell / fit.cell, 3) : 1);
  if (fit.is_correction()) std::ranges::copy(matter.density, field.begin());
  if (observable.has_velocity) std::ranges::copy(velocity, field.begin());
  for (size_t f = 0; f < fit.factors.size() && !fit.is_correction(); ++f) {
    multiply_by(fourier, matter, fit.factors[f], observable.powers[f], cell, field);
  }
  if (!std::ranges::all_of(field, [](double value) { return std::isfinite(value); })) {
    throw Error(HALOFLY_ERROR_MODEL, "the fit \"", fit.name, "\" gave values that are not ",
                "finite; fit it again at this resolution");
  }
  return field;
}

}  // namespace

Painter::Painter(Communicator &ranks, const Settings &settings) {
  for (std::string name : split_words(settings.word("PaintModel"), ",")) {
    name.erase(name.find_last_not_of(' ') + 1).erase(0, name.find_first_not_of(' '));
    auto fits = load_fits(ranks, name);
    if (fits.empty()) continue;
    for (const auto &earlier : fields_) {
      if (earlier[0].observable != fits[0].observable) continue;
      throw Error(HALOFLY_ERROR_SETTINGS, "PaintModel names two fits of ", fits[0].observable->name,
                  "; keep one");
    }
    if (fits[0].is_correction()) correction_ = fits;
    fields_.push_back(std::move(fits));
  }
  if (correction_.empty() && settings.word("Gravity") == "pm") correction_ = load_fits(ranks, "pm");
}

Catalogue Painter::paint(const Step &step) const {
  if (fields_.empty()) {
    throw Error(HALOFLY_ERROR_SETTINGS,
                "PaintModel is empty; name stellar, ksz, tsz, xray or a fit");
  }
  std::vector<const Fit *> fits;
  for (const auto &choices : fields_) fits.push_back(&nearest(choices, step));
  const int64_t asked = step.settings.integer("PaintMesh");
  const double as_fitted = step.universe.particles_per_side() * fits[0]->spacing / fits[0]->cell;
  const int64_t side = std::max<int64_t>(4, asked > 0 ? asked : std::llround(as_fitted));
  check_paint_size(step, side, fits.size());
  const Slabs slabs(side, step.team.ranks);
  const Fourier fourier(step.team, slabs);
  const double cell = step.universe.box_size / side;

  const bool has_velocity =
      std::ranges::any_of(fits, [](const Fit *fit) { return fit->observable->has_velocity; });
  std::optional<Matter> matter(dark_matter(step, slabs, has_velocity));
  const Field velocity = has_velocity ? matter->clouds.mean_value() : Field();
  step.timings.lap("deposit");
  if (!correction_.empty()) {
    const Fit &fit = nearest(correction_, step);
    warn_of_mismatch(step, fit, cell);
    for (const Displacement &layer : fit.factors[0].layers) {
      matter.emplace(displaced(fourier, *matter, layer, cell));
    }
    step.timings.lap("correction");
  }

  Table fields(step.team.ranks, "/", slabs.planes());
  Table projections(step.team.ranks, "Projections", slabs.planes());
  std::string names;
  for (const Fit *fit : fits) {
    const Observable &observable = *fit->observable;
    warn_of_mismatch(step, *fit, cell);
    const auto field = painted(fourier, *matter, *fit, velocity, cell);
    step.timings.lap(observable.name);
    add_field(fields, observable.field, observable.units, slabs, field);
    const std::string units = observable.units;
    add_projections(step.team, projections, observable.field,
                    observable.is_per_cell ? units : units + (units.empty() ? "" : " ") + "Mpc/h",
                    slabs, field, observable.is_per_cell ? 1 : cell);
    names += (names.empty() ? "" : ", ") + fit->name;
  }
  Catalogue result;
  result.tables.push_back(std::move(fields));
  result.tables.push_back(std::move(projections));
  result.attributes = {{"Halofly", "FieldsVersion", kFieldsFormat},
                       {"Halofly", "Number", step.number},
                       {"Halofly", "Settings", step.settings.as_text()},
                       {"Halofly", "Fits", names},
                       {"Halofly", "Mesh", side}};
  describe_box(result, step.universe, step.scale_factor);
  step.timings.lap("projections");
  return result;
}

}  // namespace halofly
