#include "methods/painting/fit_file.hpp"

#include <algorithm>
#include <cmath>

#include "nn/built_in.hpp"
#include "support/encoding.hpp"
#include "support/files.hpp"

namespace halofly {
namespace {

constexpr size_t kLargestFit = 1 << 20;
constexpr size_t kPerLayer = 5, kOfOutput = 3;

Error unusable(const std::string &name, const std::string &problem) {
  return Error(HALOFLY_ERROR_MODEL, "the fit \"", name, "\" ", problem,
               "; copy it again, or make one with halofly train");
}

const Observable *find_observable(const std::string &name) {
  const auto found = std::ranges::find(observables(), name, &Observable::name);
  return found == observables().end() ? nullptr : &*found;
}

Factor factor_of(const std::vector<double> &numbers, const std::string &name) {
  if (numbers.size() % kPerLayer != kOfOutput) {
    throw unusable(name, text("has a factor of ", numbers.size(),
                              " numbers, where each layer takes 5 and the output 3"));
  }
  const double *output = &numbers[numbers.size() - kOfOutput];
  Factor factor{{}, output[0], output[1], output[2]};
  for (const double *layer = numbers.data(); layer < output; layer += kPerLayer) {
    factor.layers.push_back({layer[0], layer[1], layer[2], layer[3], layer[4]});
  }
  return factor;
}

std::vector<StepResponse> responses_of(const std::vector<double> &numbers,
                                       const std::string &name) {
  std::vector<StepResponse> responses;
  for (size_t first = 0; first < numbers.size(); first += 4) {
    const double *row = &numbers[first], last = responses.empty() ? 0 : responses.back().step;
    if (first + 4 > numbers.size() || !(row[0] > last && row[2] > 0 && row[3] >= 0))
      throw unusable(
          name,
          "has step_responses that are not rows of a rising step, a strength, a gain and a blur");
    responses.push_back({row[0], row[1], row[2], row[3]});
  }
  return responses;
}

Heating heating_of(const std::vector<double> &row, const std::string &name) {
  if (row.size() != 5 || !(row[0] > 0 && row[1] >= 0 && row[3] >= 0))
    throw unusable(name, "has a heat that is not an offset, a slope, a power and a guess of two");
  return {row[0], row[1], row[2], row[3], row[4]};
}

Fit parse_fit(const std::string &name, std::string_view bytes) {
  const std::string lines = plain_text(std::string(bytes));
  if (lines.find('\0') != lines.npos) throw unusable(name, "is not text, so it is no fit");
  const Metadata metadata(name, lines, kFitFormat);
  Fit fit{name,
          find_observable(metadata.word("observable")),
          {},
          metadata.number("cell"),
          metadata.number("spacing"),
          metadata.number("redshift"),
          metadata.says("gravity", "pm")};
  if (!fit.observable) throw unusable(name, "is of an unknown observable");
  if (!(fit.cell > 0 && fit.spacing > 0 && fit.redshift > -1)) {
    throw unusable(name, "has an impossible cell, spacing or redshift");
  }
  for (size_t f = 1; f <= fit.observable->powers.size(); ++f) {
    fit.factors.push_back(factor_of(metadata.numbers(text("factor_", f)), name));
  }
  if (metadata.has("step_responses"))
    fit.responses = responses_of(metadata.numbers("step_responses"), name);
  if (metadata.has("heat")) fit.heating = heating_of(metadata.numbers("heat"), name);
  metadata.word("training_data");  // It follows the numbers, so a file cut short lacks it.
  return fit;
}

}  // namespace

StepResponse Fit::response_to(double step) const {
  if (responses.empty()) return {};
  const auto above = std::ranges::upper_bound(responses, step, {}, &StepResponse::step);
  if (above == responses.begin()) return responses.front();
  if (above == responses.end()) return responses.back();
  const StepResponse &below = above[-1];
  const double share = (step - below.step) / (above->step - below.step);
  return {step, std::lerp(below.strength, above->strength, share),
          below.gain * std::pow(above->gain / below.gain, share),
          std::lerp(below.blur, above->blur, share)};
}

const std::vector<Observable> &observables() {
  static const std::vector<Observable> all = {
      {"stellar", "StellarMass", "1e10 Msun/h", {1}, true, false},
      {"ksz", "ElectronMomentum", "cm^-3 km/s", {1}, false, true},
      {"tsz", "ElectronPressure", "cm^-3 K", {1, 1}, false, false},
      {"xray", "XrayEmission", "cm^-6 K^0.5", {2, 0.5}, false, false},
      {"pm", "MatterDensity", "", {1}, false, false}};
  return all;
}

bool is_built_in(const std::string &path_or_observable) {
  return find_observable(path_or_observable);
}

std::vector<Fit> load_fits(Communicator &ranks, const std::string &path_or_observable,
                           bool for_mesh_gravity) {
  std::vector<Fit> fits;
  if (is_built_in(path_or_observable)) {
    for (const char *redshift : {"0", "0.5", "1"}) {
      const std::string name =
          text(path_or_observable, for_mesh_gravity ? "_pm_z" : "_z", redshift, ".ldl");
      if (const auto bytes = built_in_file(name); !bytes.empty())
        fits.push_back(parse_fit(name, bytes));
    }
    return fits;
  }
  std::string bytes;
  if (ranks.rank() == 0) {
    try {
      bytes = read_file(path_or_observable, "fit", HALOFLY_ERROR_MODEL, kLargestFit);
    } catch (const Error &error) {
      throw Error(error.status(), error.what(), ", or name stellar, ksz, tsz or xray");
    }
  }
  ranks.broadcast(bytes);
  return {parse_fit(path_or_observable, bytes)};
}

}  // namespace halofly
