// Keeps a network's convolutions in true single precision on a GPU.
#pragma once

namespace torch::jit {
struct Graph;
}

namespace halofly {

// By default cuDNN may round their inputs to TF32's 10 bits. LibTorch's switch for that holds for
// the whole process, which a host code may share, so each convolution is told by itself instead.
void make_convolutions_exact(torch::jit::Graph &graph);

}  // namespace halofly
