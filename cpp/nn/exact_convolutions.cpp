#include "nn/exact_convolutions.hpp"

#include <torch/csrc/jit/ir/ir.h>

namespace halofly {
namespace {

using torch::jit::Node;

// 0 for any other node, and for a convolution whose padding is a word such as "same".
int dimensions_of_convolution(const Node &node) {
  constexpr size_t kPadding = 4;
  const int dimensions = node.kind() == c10::aten::conv2d   ? 2
                         : node.kind() == c10::aten::conv3d ? 3
                                                            : 0;
  return dimensions && node.input(kPadding)->type()->cast<c10::ListType>() ? dimensions : 0;
}

// `_convolution` is what LibTorch would call next, with the process's switches as arguments.
void replace_convolution(torch::jit::Graph &graph, Node &node, int dimensions) {
  const torch::jit::WithInsertPoint before(&node);
  const auto given = node.inputs();
  const std::vector<torch::jit::NamedValue> switches = {
      {"transposed", false},    {"output_padding", std::vector<int64_t>(dimensions)},
      {"groups", given.back()}, {"benchmark", false},
      {"deterministic", true},  {"cudnn_enabled", true},
      {"allow_tf32", false}};
  const std::vector<torch::jit::NamedValue> operands(given.begin(), given.end() - 1);
  node.output()->replaceAllUsesWith(
      graph.insert(c10::aten::_convolution, operands, switches, node.sourceRange()));
  node.destroy();
}

void replace_convolutions(torch::jit::Graph &graph, torch::jit::Block &block) {
  for (auto next = block.nodes().begin(); next != block.nodes().end();) {
    Node &node = **next++;
    for (torch::jit::Block *inner : node.blocks()) replace_convolutions(graph, *inner);
    if (const int dimensions = dimensions_of_convolution(node)) {
      replace_convolution(graph, node, dimensions);
    }
  }
}

}  // namespace

void make_convolutions_exact(torch::jit::Graph &graph) {
  replace_convolutions(graph, *graph.block());
}

}  // namespace halofly
