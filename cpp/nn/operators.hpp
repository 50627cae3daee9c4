// Our own operators, which a model's fused method calls as `halofly.NAME`.
#pragma once

#include <string>

namespace torch::jit {
struct Module;
}

namespace halofly {

// Makes them known to LibTorch, and so to `torch.ops.halofly` in Python too.
void register_operators();

// Compiles the TorchScript `source` of a method that may call them, and adds it to `script`.
void define_fused_method(torch::jit::Module &script, const std::string &source);

}  // namespace halofly
