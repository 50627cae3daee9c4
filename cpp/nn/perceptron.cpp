#include "nn/perceptron.hpp"

#include "support/geometry.hpp"
#include "support/lanes.hpp"
#include "support/numbers.hpp"

namespace halofly {
namespace {

HALOFLY_VECTORISED void multiply(const float *inputs, int input_count, const float *weights,
                                 int width, float floor, float *outputs) {
  constexpr size_t kSums = Perceptron::kAtOnce / kLanes;
  for (int first = 0; first < width; first += Perceptron::kAtOnce) {
    const float *row = weights + first;
    Floats sums[kSums];
#pragma GCC unroll 4
    for (size_t s = 0; s < kSums; ++s) sums[s] = load_lanes(row + s * kLanes);
    for (int i = 0; i < input_count; ++i) {
      row += width;
#pragma GCC unroll 4
      for (size_t s = 0; s < kSums; ++s) sums[s] += inputs[i] * load_lanes(row + s * kLanes);
    }
#pragma GCC unroll 4
    for (size_t s = 0; s < kSums; ++s)
      store_lanes(outputs + first + s * kLanes, sums[s] > floor ? sums[s] : floor);
  }
}

}  // namespace

Perceptron::Perceptron(const Metadata &metadata, const std::string &key, int inputs, int outputs) {
  const std::vector<double> numbers = metadata.numbers(key);
  std::span<const double> rest = numbers;
  const auto require = [&](bool holds) {
    if (holds) return;
    throw Error(HALOFLY_ERROR_MODEL, "the model's ", key, " is no network from ", inputs,
                " values to ", outputs, "; train it again");
  };
  const auto take = [&](double count) {
    require(count >= 1 && count <= double(rest.size()));
    return std::exchange(rest, rest.subspan(size_t(count))).first(size_t(count));
  };
  const auto widths = take(take(1)[0] + 1);
  require(widths.size() > 1 && widths.front() == inputs && widths.back() == outputs &&
          std::ranges::min(widths) >= 1 && std::ranges::max(widths) <= kWidest);
  for (auto *ends : {&least_, &most_}) std::ranges::copy(take(inputs), std::back_inserter(*ends));
  for (size_t l = 1; l < widths.size(); ++l) {
    Layer &layer = layers_.emplace_back(
        Layer{int(widths[l - 1]), int(round_up(int64_t(widths[l]), kAtOnce)), {}});
    layer.weights.resize((layer.inputs + 1) * layer.outputs);
    for (int row = 0; row <= layer.inputs; ++row)
      std::ranges::copy(take(widths[l]), layer.weights.begin() + row * layer.outputs);
  }
  require(rest.empty());
}

void Perceptron::run(std::span<const float> inputs, std::span<float> outputs) const {
  float buffers[2][kWidest], *from = buffers[0], *to = buffers[1];
  for (size_t i = 0; i < inputs.size(); ++i)
    from[i] = std::min(std::max(inputs[i], least_[i]), most_[i]);
  for (const Layer &layer : layers_) {
    multiply(from, layer.inputs, layer.weights.data(), layer.outputs,
             &layer == &layers_.back() ? -HUGE_VALF : 0, to);
    std::swap(from, to);
  }
  std::copy_n(from, outputs.size(), outputs.begin());
}

}  // namespace halofly
