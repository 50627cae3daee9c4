// The method protohaloes (after Berger & Stein 2019): a network marks what will collapse in the
// linear field, a peak and shell search cuts that into patches, and those are moved.
#include "methods/method.hpp"

#include <optional>
#include <utility>

#include "catalogue/field_table.hpp"
#include "catalogue/gadget_layout.hpp"
#include "methods/protohaloes/channels.hpp"
#include "methods/protohaloes/linear_field.hpp"
#include "methods/protohaloes/motion.hpp"
#include "nn/dense_tiles.hpp"

namespace halofly {
namespace {

constexpr const char *kName = "protohaloes";
constexpr const char *kHeadKey = "motion_head";
// Measured, with a margin: what the wide ghosts of the deep network's tile add.
constexpr double kDeepBytesPerThread = 200e6;

bool is_deep(const Model &model) { return model.metadata().says("network", "deep"); }

// Patches crowd each other more as the field grows, so the heights are set at two contrasts.
ShellRules rules_of(const Metadata &metadata, double contrast) {
  ShellRules rules{metadata.numbers("levels"),         metadata.number("shell_cut"),
                   metadata.number("shell_cut_slope"), metadata.numbers("early_heights"),
                   metadata.numbers("radii"),          metadata.number_or("border", 1)};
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

// Collective.
void move(const Step &step, const LinearField &field, const std::vector<Sphere> &patches,
          const std::optional<Perceptron> &head, std::vector<Halo> &haloes) {
  const double side = double(field.fourier.slabs().side());
  const double speed = step.universe.hubble_flow(step.settings.predict_at) * step.universe.box_size;
  auto motions = motions_of(step, field, patches, head.has_value());
  for (size_t h = 0; h < haloes.size(); ++h) {
    if (head) motions[h].correct(*head);
    for (int axis = 0; axis < 3; ++axis) {
      haloes[h].position[axis] += to_ticks(motions[h].displacement[axis] / side);
      haloes[h].velocity[axis] = speed * motions[h].rate[axis] / side;
    }
  }
}

Found predict_haloes(const Step &step, const Model &model, const std::optional<Perceptron> &head) {
  const LinearField field = linear_field_of(step);
  const Slabs &slabs = field.fourier.slabs();
  Found found;
  found.predicted_for = step.settings.predict_at;
  model.warn_outside(step, "spacing", "the lattice's spacing in Mpc/h",
                     step.universe.box_size / slabs.side(), "check the units, or fine-tune it");
  const double contrast = std::sqrt(
      field.fourier.sum([&](int64_t mode, const Wave &) { return norm(field.delta[mode]); }));
  model.warn_outside(step, "contrast", "the spread of the linear field at PredictAt", contrast,
                     "check that the scale factor is that of the input");
  auto channels = is_deep(model) ? protohalo_channels(field) : shallow_protohalo_channels(field);
  if (step.settings.site_mask) {
    found.fields.emplace_back(step.team.ranks, "Sites", slabs.planes());
    add_field(found.fields[0], "SiteDelta", "", slabs, smoothed(field.fourier, field.delta, 0));
  }
  step.timings.lap("linear field");
  const auto [probability, height] =
      mark_dense(step.team, model.network(), slabs, std::exchange(channels, {}));
  if (step.settings.site_mask)
    add_field(found.fields[0], "SiteProbability", "", slabs, probability);
  step.timings.lap("network");

  const auto patches =
      find_patches(step.team, slabs, probability, height, rules_of(model.metadata(), contrast));
  const auto scores = means_in(step.team, slabs, patches, probability);
  step.timings.lap("shells");
  std::vector<Halo> haloes = haloes_at_rest(step, field, patches);
  for (size_t h = 0; h < haloes.size(); ++h) haloes[h].score = scores[h];
  move(step, field, patches, head, haloes);
  std::erase_if(haloes, [&](const Halo &halo) { return halo.mass < step.least_mass(); });
  step.timings.lap("displacement");
  found.haloes = settled_haloes(step, {std::move(haloes), {}}, false);
  return found;
}

class ProtohaloesMethod final : public Method {
 public:
  ProtohaloesMethod(Communicator &ranks, const Settings &settings)
      : model_(ranks, requested_dense_model(settings, kName)) {
    // An older model has none, and moves its patches by perturbation theory alone.
    if (model_.metadata().has(kHeadKey))
      head_.emplace(model_.metadata(), kHeadKey, PatchMotion::kInputs, PatchMotion::kOutputs);
  }

  Found run(const Step &step) const override { return predict_haloes(step, model_, head_); }
  double memory(const StepSize &size) const override {
    return dense_network_memory(size) +
           size.with_overheads(0, is_deep(model_) * kDeepBytesPerThread);
  }
  const Model *model() const override { return &model_; }

  void add_columns(const Step &step, const std::vector<Halo> &haloes, Table &table) const override {
    table.add("GroupVel", "km/s", haloes, &Halo::velocity);
    table.add("GroupInitialPos", "Mpc/h", haloes,
              [&](const Halo &halo) { return comoving(halo.initial_position, step.universe); });
    table.add("GroupInitialRad", "Mpc/h", haloes, &Halo::initial_radius);
  }

 private:
  Model model_;
  std::optional<Perceptron> head_;
};

}  // namespace

MethodInfo protohaloes_method() {
  return {.name = kName,
          .summary = "Haloes predicted from the initial conditions, with no simulation.",
          .model_kind = kName,
          .load = construct<ProtohaloesMethod>};
}

}  // namespace halofly
