// Keeps a network in true single precision on a GPU, even if the host code allows TF32.
#pragma once

namespace torch::jit {
struct Graph;
}

namespace halofly {

// By default cuDNN may round their inputs to TF32's 10 bits. LibTorch's switch for that holds for
// the whole process, which a host code may share, so each convolution is told by itself instead.
void make_convolutions_exact(torch::jit::Graph &graph);

// A product with a bias goes to cuBLASLt, which ignores a thread's own NoTF32Guard. One without
// does not, so the bias is added afterwards.
void add_biases_apart(torch::jit::Graph &graph);

}  // namespace halofly
