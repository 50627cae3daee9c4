// A method's network, with what its file says about it.
#pragma once

#include "methods/step.hpp"
#include "nn/network.hpp"

namespace halofly {

class Model {
 public:
  // Collective. Loads the file that the setting `key` names, or else the method's built-in model.
  Model(Communicator &ranks, const Settings &settings, const std::string &key,
        const std::string &method);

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
