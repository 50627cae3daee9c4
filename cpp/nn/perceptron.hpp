// A small dense network, whose weights are a line of a model's metadata. It runs for one object at
// a time, so its results do not depend on how the objects are shared out.
#pragma once

#include <span>

#include "nn/model_file.hpp"

namespace halofly {

class Perceptron {
 public:
  // The line gives the number of layers, the widths from the input to the output, the least and
  // then the greatest value of each input, and then each layer's biases and its weights, input by
  // input. A ReLU follows each layer but the last.
  Perceptron(const Metadata &metadata, const std::string &key, int inputs, int outputs);

  // Inputs are held to the range that it has learned.
  void run(std::span<const float> inputs, std::span<float> outputs) const;

  static constexpr int kWidest = 128, kAtOnce = 32;

 private:
  struct Layer {
    int inputs, outputs;         // The second is padded to a multiple of kAtOnce.
    std::vector<float> weights;  // The biases are its first row.
  };
  std::vector<float> least_, most_;
  std::vector<Layer> layers_;
};

}  // namespace halofly
