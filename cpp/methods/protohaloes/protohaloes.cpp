#include "methods/protohaloes/protohaloes.hpp"

#include "catalogue/field_table.hpp"
#include "methods/lattice/lattice.hpp"
#include "methods/protohaloes/linear_field.hpp"
#include "methods/protohaloes/shells.hpp"
#include "nn/dense_tiles.hpp"

namespace halofly {
namespace {

// In cells. The second order overshoots where shells have crossed, so its source is smoothed.
constexpr double kSecondOrderSmoothing = 1;

// Patches crowd each other more as the field grows, so the heights are set at two contrasts.
ShellRules rules_of(const Metadata &metadata, double contrast) {
  ShellRules rules{metadata.numbers("levels"), metadata.number("shell_cut"),
                   metadata.number("shell_cut_slope"), metadata.numbers("early_heights"),
                   metadata.numbers("radii")};
  const auto late = metadata.numbers("late_heights");
  if (late.empty() || late.size() != rules.heights.size() || late.size() != rules.radii.size()) {
    throw Error(HALOFLY_ERROR_MODEL,
                "the model's heights and radii do not pair up; train it again");
  }
  const double early = metadata.number("early_contrast");
  const double span = std::max(metadata.number("late_contrast") - early, 1e-6);
  for (size_t h = 0; h < late.size(); ++h) {
    rules.heights[h] =
        std::lerp(rules.heights[h], late[h], std::clamp((contrast - early) / span, 0.0, 1.0));
  }
  return rules;
}

std::vector<Halo> haloes_at_rest(const Step &step, const LinearField &field,
                                 const std::vector<Sphere> &patches) {
  const Universe &universe = step.universe;
  const double side = double(field.fourier.slabs().side());
  std::vector<Halo> haloes;
  for (const Sphere &patch : patches) {
    Halo &halo = haloes.emplace_back();
    halo.initial_radius = patch.radius * universe.box_size / side;
    halo.mass = kUnitSphereVolume * std::pow(halo.initial_radius, 3) * universe.mean_density();
    halo.radius = sphere_radius(halo.mass, kHaloOverdensity * universe.mean_density());
    halo.length = std::llround(halo.mass / universe.particle_mass());
    for (int axis = 0; axis < 3; ++axis) {
      halo.initial_position[axis] = field.corner[axis] + to_ticks(patch.centre[axis] / side);
    }
    halo.position = halo.initial_position;
  }
  return haloes;
}

// Collective. By each patch's mean displacement, to second order (Bouchet et al. 1995).
void move(const Step &step, const LinearField &field, const std::vector<Sphere> &patches,
          double scale_factor, std::vector<Halo> &haloes) {
  const Universe &universe = step.universe;
  const Slabs &slabs = field.fourier.slabs();
  const double omega = universe.matter_share(scale_factor);
  const double speed = universe.hubble_flow(scale_factor) * universe.box_size;
  const auto move_by = [&](const Modes &source, double amplitude, double growth_rate) {
    for (int axis = 0; axis < 3; ++axis) {
      const auto means =
          means_in(step.team, slabs, patches, displacement_by(field.fourier, source, axis));
      for (size_t h = 0; h < haloes.size(); ++h) {
        const double box_fraction = amplitude * means[h] / slabs.side();
        haloes[h].position[axis] += to_ticks(box_fraction);
        haloes[h].velocity[axis] += speed * growth_rate * box_fraction;
      }
    }
  };
  move_by(field.delta, 1, universe.growth_rate(scale_factor));
  move_by(second_order_source(field.fourier, field.delta, kSecondOrderSmoothing),
          3.0 / 7 * std::pow(omega, -1.0 / 143), 2 * std::pow(omega, 6.0 / 11));
}

}  // namespace

LinearField linear_field_of(const Step &step) {
  const double target = step.settings.real("PredictAt");
  const double growth = step.universe.growth(target) / step.universe.growth(step.scale_factor);
  if (!(growth > 0)) {
    throw Error(HALOFLY_ERROR_ARGUMENT,
                "this universe never reaches a = ", std::max(target, step.scale_factor),
                "; check PredictAt and the cosmology");
  }
  const auto grown = [&](const Fourier &fourier, Modes delta, Position corner) {
    for (Mode &mode : delta) mode *= float(growth);
    return LinearField{fourier, std::move(delta), corner};
  };
  if (step.particles) {
    const Lattice lattice = lattice_of(step);
    const Fourier fourier(step.team, lattice.slabs);
    return grown(fourier, linear_modes(fourier, lattice, step.scale_factor), lattice.corner);
  }
  const Fourier fourier(step.team, Slabs(step.mesh->size(), step.team.ranks));
  const uint32_t corner = to_ticks(step.mesh->sample_offset() / step.mesh->size());
  return grown(fourier, linear_modes(fourier, *step.mesh), {corner, corner, corner});
}

std::vector<Field> protohalo_channels(const LinearField &field) {
  std::vector<Field> channels;
  for (const double radius : {0, 1, 2, 4, 8}) {
    channels.push_back(smoothed(field.fourier, field.delta, radius));
  }
  for (const double radius : {1, 2, 4}) {
    channels.push_back(tidal_shear(field.fourier, field.delta, radius));
  }
  channels.push_back(collapse_radius(field.fourier, field.delta));
  return channels;
}

Found predict_haloes(const Step &step, const Model &model) {
  const LinearField field = linear_field_of(step);
  const Slabs &slabs = field.fourier.slabs();
  Found found;
  found.predicted_for = step.settings.real("PredictAt");
  model.warn_outside(step, "spacing", "the lattice's spacing in Mpc/h",
                     step.universe.box_size / slabs.side(), "check the units, or fine-tune it");
  const double contrast = std::sqrt(
      field.fourier.sum([&](int64_t mode, const Wave &) { return norm(field.delta[mode]); }));
  model.warn_outside(step, "contrast", "the spread of the linear field at PredictAt", contrast,
                     "check that the scale factor is that of the input");
  auto channels = protohalo_channels(field);
  if (step.settings.is_on("SiteMask")) {
    found.sites.emplace(step.team.ranks, "Sites", slabs.planes());
    add_field(*found.sites, "SiteDelta", "", slabs, channels[0]);
  }
  step.timings.lap("linear field");
  const auto [probability, height] =
      mark_dense(step.team, model.network(), slabs, std::move(channels));
  if (found.sites) add_field(*found.sites, "SiteProbability", "", slabs, probability);
  step.timings.lap("network");

  const auto patches =
      find_patches(step.team, slabs, probability, height, rules_of(model.metadata(), contrast));
  const auto scores = means_in(step.team, slabs, patches, probability);
  step.timings.lap("shells");
  std::vector<Halo> haloes = haloes_at_rest(step, field, patches);
  for (size_t h = 0; h < haloes.size(); ++h) haloes[h].score = scores[h];
  move(step, field, patches, *found.predicted_for, haloes);
  std::erase_if(haloes, [&](const Halo &halo) { return halo.mass < step.least_mass(); });
  step.timings.lap("displacement");
  found.haloes = settled_haloes(step, {std::move(haloes), {}}, false);
  return found;
}

}  // namespace halofly
