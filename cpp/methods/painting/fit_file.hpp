// A fit of Lagrangian Deep Learning (Dai & Seljak 2021): a few dozen numbers in a text file.
#pragma once

#include <optional>
#include <vector>

#include "nn/model_file.hpp"

namespace halofly {

inline constexpr int kFitFormat = 2;

// The paper's equations 1 to 4, with lengths in Mpc/h.
struct Displacement {
  double alpha, gamma, k_high, k_low, slope;
};

// One field: its layers, and then max(0, b1 density^mu + b0).
struct Factor {
  std::vector<Displacement> layers;
  double mu, b1, b0;
};

struct Observable {
  const char *name, *field, *units;
  std::vector<double> powers;  // Of its factors, whose product it is.
  bool is_per_cell;            // A sum over the cell, and not a mean.
  bool has_velocity;           // As a last factor.
};

// The last corrects the positions of a run that has mesh gravity alone.
const std::vector<Observable> &observables();

// How a fit for mesh gravity changes with the run's time step: its layers are so many times as
// strong, and its field is multiplied by the gain and blurred by a Gaussian of so many Mpc/h.
struct StepResponse {
  double step = 0, strength = 1, gain = 1, blur = 0;
};

// The field is multiplied by (offset + slope heat)^power. A cell's heat is the mean squared speed
// about the flow, in (km/s)^2, of the particles that the last factor's layers bring there. Without
// velocities it is guessed as guess_factor density^guess_power.
struct Heating {
  double offset, slope, power, guess_factor, guess_power;
};

struct Fit {
  std::string name;
  const Observable *observable;
  std::vector<Factor> factors;
  double cell, spacing, redshift;
  bool is_for_mesh_gravity;  // Its first layers gather puffy haloes, so it needs no correction.
  std::vector<StepResponse> responses = {};  // By rising step.
  std::optional<Heating> heating = {};

  // Between the two nearest, and beyond them as at the nearest.
  StepResponse response_to(double step) const;

  bool is_correction() const { return observable == &observables().back(); }
};

// Collective. The fit in a file, which rank 0 reads, or an observable's built-in ones, of
// which there is a second set for runs with mesh gravity.
std::vector<Fit> load_fits(Communicator &ranks, const std::string &path_or_observable,
                           bool for_mesh_gravity = false);

bool is_built_in(const std::string &path_or_observable);

}  // namespace halofly
