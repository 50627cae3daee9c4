#include "nn/single_precision.hpp"

#include <torch/csrc/jit/ir/ir.h>

namespace halofly {
namespace {

using torch::jit::Graph;
using torch::jit::Node;
using torch::jit::Value;

// 0 for any other node, and for a convolution whose padding is a word such as "same".
int dimensions_of_convolution(const Node &node) {
  constexpr size_t kPadding = 4;
  const int dimensions = node.kind() == c10::aten::conv2d   ? 2
                         : node.kind() == c10::aten::conv3d ? 3
                                                            : 0;
  return dimensions && node.input(kPadding)->type()->cast<c10::ListType>() ? dimensions : 0;
}

// `_convolution` is what LibTorch would call next, with the process's switches as arguments.
Value *exact_convolution(Graph &graph, Node &node) {
  const int dimensions = dimensions_of_convolution(node);
  if (dimensions == 0) return nullptr;
  const auto given = node.inputs();
  const std::vector<torch::jit::NamedValue> switches = {
      {"transposed", false},    {"output_padding", std::vector<int64_t>(dimensions)},
      {"groups", given.back()}, {"benchmark", false},
      {"deterministic", true},  {"cudnn_enabled", true},
      {"allow_tf32", false}};
  const std::vector<torch::jit::NamedValue> operands(given.begin(), given.end() - 1);
  return graph.insert(c10::aten::_convolution, operands, switches, node.sourceRange());
}

Value *product_then_bias(Graph &graph, Node &node) {
  const auto given = node.inputs();
  const auto is_one = [](Value *factor) { return torch::jit::toIValue(factor) == c10::IValue(1); };
  if (node.kind() == c10::aten::linear && given[2]->type()->cast<c10::TensorType>()) {
    return graph.insert(c10::aten::add_,
                        {graph.insert(c10::aten::linear, {given[0], given[1]}), given[2]});
  }
  if (node.kind() == c10::aten::addmm && given.size() == 5 && is_one(given[3]) &&
      is_one(given[4])) {
    return graph.insert(c10::aten::add_,
                        {graph.insert(c10::aten::mm, {given[1], given[2]}), given[0]});
  }
  return nullptr;
}

// `replacement` inserts what stands for a node, or gives null to keep that.
void replace_nodes(Graph &graph, torch::jit::Block &block, Value *(*replacement)(Graph &, Node &)) {
  for (auto next = block.nodes().begin(); next != block.nodes().end();) {
    Node &node = **next++;
    for (torch::jit::Block *inner : node.blocks()) replace_nodes(graph, *inner, replacement);
    const torch::jit::WithInsertPoint before(&node);
    if (Value *value = replacement(graph, node)) {
      node.output()->replaceAllUsesWith(value);
      node.destroy();
    }
  }
}

}  // namespace

void make_convolutions_exact(Graph &graph) {
  replace_nodes(graph, *graph.block(), exact_convolution);
}

void add_biases_apart(Graph &graph) { replace_nodes(graph, *graph.block(), product_then_bias); }

}  // namespace halofly
