#include "nn/operators.hpp"

#include <ATen/ops/empty.h>
#include <torch/csrc/jit/api/module.h>
#include <torch/csrc/jit/frontend/resolver.h>
#include <torch/csrc/jit/runtime/custom_operator.h>

#include "nn/gather_multiply.hpp"

namespace halofly {
namespace {

template <class T>
const T *packed_data(const at::Tensor &tensor, int dimensions, const char *name) {
  TORCH_CHECK(tensor.is_cpu() && tensor.dim() == dimensions && tensor.is_contiguous(), name,
              " must be contiguous, on the CPU, and have ", dimensions, " dimensions");
  return tensor.const_data_ptr<T>();
}

// A model is a user's file, so nothing that it passes may lead outside its tensors.
LayerSource checked_source(const at::Tensor &features, const at::Tensor *table, int64_t rows) {
  LayerSource source{packed_data<float>(features, 2, "features"), int(features.size(1)), nullptr,
                     1};
  TORCH_CHECK(source.width % kChannelMultiple == 0, "features have ", source.width, " channels");
  if (!table) {
    TORCH_CHECK(features.size(0) >= rows, "features have too few rows");
    return source;
  }
  source.table = packed_data<int32_t>(*table, 2, "a table");
  source.taps = int(table->size(1));
  uint32_t last = 0;
  for (const int32_t row : std::span(source.table, table->numel())) {
    last = std::max(last, uint32_t(row));
  }
  TORCH_CHECK(table->size(0) >= rows && last < features.size(0),
              "a table does not fit its features");
  return source;
}

// The last of the features are read through the tables, and the others row for row.
void run_gather_multiply(torch::jit::Stack &stack) {
  std::vector<at::Tensor> features, tables;
  at::Tensor weights, bias;
  std::optional<at::Tensor> residual;
  int64_t rows, widest_bits;
  bool rectifies;
  torch::jit::pop(stack, features, tables, rows, weights, bias, residual, rectifies, widest_bits);
  TORCH_CHECK(tables.size() <= features.size(), "there are more tables than features");
  const size_t in_place = features.size() - tables.size();
  std::vector<LayerSource> sources;
  int64_t inputs = 0;
  for (size_t s = 0; s < features.size(); ++s) {
    sources.push_back(
        checked_source(features[s], s < in_place ? nullptr : &tables[s - in_place], rows));
    inputs += int64_t(sources[s].width) * sources[s].taps;
  }
  const SparseLayer layer{sources,
                          packed_data<float>(weights, 3, "weights"),
                          int(weights.size(0)),
                          int(weights.size(1)),
                          int(weights.size(2)),
                          packed_data<float>(bias, 1, "the bias"),
                          residual ? packed_data<float>(*residual, 2, "the residual") : nullptr,
                          rectifies};
  TORCH_CHECK(layer.inputs == inputs && layer.outputs() == bias.size(0) && weights.numel() > 0 &&
                  layer.panel_width % kChannelMultiple == 0 && layer.panel_width <= kWidestPanel,
              "weights of the shape ", weights.sizes(), " do not fit ", inputs, " inputs and ",
              bias.size(0), " outputs");
  TORCH_CHECK(!residual || (residual->size(0) >= rows && residual->size(1) == layer.outputs()),
              "the residual does not fit the outputs");
  at::Tensor outputs = at::empty({rows, layer.outputs()}, at::kFloat);
  gather_multiply(layer, rows, outputs.mutable_data_ptr<float>(), int(widest_bits));
  torch::jit::push(stack, std::move(outputs));
}

void run_log1p(torch::jit::Stack &stack) {
  const at::Tensor values = torch::jit::pop(stack).toTensor();
  at::Tensor results = at::empty(values.sizes(), at::kFloat);
  log_one_plus(packed_data<float>(values, 2, "values"), values.numel(),
               results.mutable_data_ptr<float>());
  torch::jit::push(stack, std::move(results));
}

struct OperatorResolver : torch::jit::NativeResolver {
  std::shared_ptr<torch::jit::SugaredValue> resolveValue(
      const std::string &name, torch::jit::GraphFunction &function,
      const torch::jit::SourceRange &place) override {
    if (name == "halofly") return std::make_shared<torch::jit::BuiltinModule>(name);
    return NativeResolver::resolveValue(name, function, place);
  }
};

}  // namespace

// With the JIT alone. Unlike the dispatcher, it lets a process hold two copies of the core.
void register_operators() {
  constexpr auto kAliases = c10::AliasAnalysisKind::FROM_SCHEMA;
  static const torch::jit::RegisterOperators operators({
      torch::jit::Operator("halofly::gather_multiply(Tensor[] features, Tensor[] tables, int rows, "
                           "Tensor weights, Tensor bias, Tensor? residual=None, "
                           "bool rectifies=True, int widest_bits=512) -> Tensor",
                           run_gather_multiply, kAliases),
      torch::jit::Operator("halofly::log1p(Tensor values) -> Tensor", run_log1p, kAliases),
  });
}

void define_fused_method(torch::jit::Module &script, const std::string &source) {
  register_operators();
  script.define(source, std::make_shared<OperatorResolver>());
}

}  // namespace halofly
