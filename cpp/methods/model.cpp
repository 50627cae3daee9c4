#include "methods/model.hpp"

namespace halofly {

namespace {

// A value may pass the trained range by this share of itself, or of 0.1 if it is smaller.
constexpr double kRangeSlack = 0.02;

}  // namespace

ModelRequest requested_model(const Settings &settings, const std::string &kind) {
  return {kind, settings.model, "Model", settings.precision, settings.device};
}

ModelRequest requested_dense_model(const Settings &settings, const std::string &kind) {
  return {kind, settings.model, "Model", "float32", settings.device};
}

Model::Model(Communicator &ranks, const ModelRequest &request)
    : file_(load_model_file(ranks, request.path, request.kind)),
      network_(file_, request.precision, request.device) {
  if (metadata().word("method") != request.kind) {
    throw Error(HALOFLY_ERROR_MODEL, "the model \"", file_.name, "\" is for the method ",
                metadata().word("method"), ", not ", request.kind, "; choose another ",
                request.key);
  }
  file_.bytes = std::string();
}

void Model::warn_outside(const Step &step, const std::string &key, const char *what, double value,
                         const char *fix) const {
  const double least = metadata().number("least_" + key), most = metadata().number("most_" + key);
  const double slack = kRangeSlack * std::max(std::fabs(value), 0.1);
  if (value >= least - slack && value <= most + slack) return;
  const std::string &method = metadata().word("method");
  step.log.warn(method + what, what, " is ", value, ", but the model was trained on ", least,
                " to ", most, " for ", method, "; ", fix);
}

void Model::warn_outside_training(const Step &step) const {
  warn_outside(step, "spacing", "the particle spacing in Mpc/h", step.universe.spacing(),
               "check the units, and compare with a classical finder");
  warn_outside(step, "redshift", "the redshift", 1 / step.scale_factor - 1,
               "what it finds there is less certain");
}

}  // namespace halofly
