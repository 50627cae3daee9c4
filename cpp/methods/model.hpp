// A method's network, with what its file says about it.
#pragma once

#include "methods/step.hpp"
#include "nn/network.hpp"

namespace halofly {

struct ModelRequest {
  std::string kind;  // The method for which it must have been trained.
  std::string path;  // Empty for the built-in one.
  std::string key;   // The setting that gave the path, for messages.
  std::string precision, device;
};

// What the settings Model, Precision and Device ask for.
ModelRequest requested_model(const Settings &settings, const std::string &kind);
// The same for a dense network, which always runs in single precision.
ModelRequest requested_dense_model(const Settings &settings, const std::string &kind);

class Model {
 public:
  // Collective.
  Model(Communicator &ranks, const ModelRequest &request);

  const Network &network() const { return network_; }
  const Metadata &metadata() const { return network_.metadata(); }
  const std::string &checksum() const { return file_.checksum; }

  // If `value` is outside the range that the metadata gives for `key`.
  void warn_outside(const Step &step, const std::string &key, const char *what, double value,
                    const char *fix) const;
  // The same for the particle spacing and the redshift, which every model records.
  void warn_outside_training(const Step &step) const;

 private:
  ModelFile file_;
  Network network_;
};

}  // namespace halofly
