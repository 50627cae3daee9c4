#include "nn/network.hpp"

#include <ATen/Context.h>
#include <ATen/ops/from_blob.h>
#include <c10/core/InferenceMode.h>
#include <torch/csrc/jit/api/module.h>
#include <torch/csrc/jit/python/update_graph_executor_opt.h>
#include <torch/csrc/jit/serialization/import.h>
#include <torch/version.h>

#include <cstring>
#include <sstream>

#include "nn/devices.hpp"
#include "nn/operators.hpp"
#include "nn/single_precision.hpp"
#include "nn/torch_scope.hpp"

namespace halofly {
namespace {

// A model may carry the source of a method that does what `forward` does with our own operators.
// As source, it does not keep the file from loading where those are unknown.
constexpr const char *kFusedFile = "fused.py", *kFusedMethod = "fused";

// Puts this thread's JIT setting back. LibTorch's own guard allocates in its destructor, and so
// terminates the process when memory has run out.
class OptimiserScope {
 public:
  ~OptimiserScope() {
    try {
      torch::jit::setGraphExecutorOptimize(was_on_);
    } catch (const std::bad_alloc &) {
    }
  }

 private:
  bool was_on_ = torch::jit::getGraphExecutorOptimize();
};

void reset_call_stacks(torch::jit::Function &function, torch::jit::Block *block) {
  for (torch::jit::Node *node : block->nodes()) {
    node->setCallStack(
        c10::make_intrusive<torch::jit::InlinedCallStack>(&function, node->sourceRange()));
    for (torch::jit::Block *inner : node->blocks()) reset_call_stacks(function, inner);
  }
}

// Freezing leaves nodes whose call stacks name functions that are gone, and LibTorch then crashes
// while it reports any error, such as a failed allocation.
torch::jit::Module frozen(const torch::jit::Module &script, const std::string &method_name,
                          c10::Device device) {
  torch::jit::Module result = torch::jit::freeze(script, std::vector{method_name}, false);
  const torch::jit::Method method = result.get_method(method_name);
  make_convolutions_exact(*method.graph());
  if (!device.is_cpu()) add_biases_apart(*method.graph());
  reset_call_stacks(method.function(), method.graph()->block());
  return result;
}

}  // namespace

struct Network::Module {
  torch::jit::Module script;
  c10::Device device;
  std::string name, method_name;
};

Network::Network(const ModelFile &file, const std::string &precision, const std::string &device) {
  const TorchScope scope;
  const c10::Device target = find_device(device);
  torch::jit::ExtraFilesMap extras = {{"halofly.txt", ""}, {kFusedFile, ""}};
  try {
    std::istringstream stream(file.bytes);
    torch::jit::Module script = torch::jit::load(stream, target, extras);
    script.eval();
    const bool is_fused = !extras[kFusedFile].empty() && target.is_cpu() && precision != "bfloat16";
    const bool prefers_bfloat16 = !is_fused && target.is_cpu() && cpu_has_bfloat16();
    precision_ = precision != "auto" ? precision : prefers_bfloat16 ? "bfloat16" : "float32";
    if (precision_ == "bfloat16") script.to(at::kBFloat16);
    if (is_fused) define_fused_method(script, extras[kFusedFile]);
    const std::string method_name = is_fused ? kFusedMethod : "forward";
    module_.reset(new Module{frozen(script, method_name, target), target, file.name, method_name});
  } catch (const std::bad_alloc &) {
    throw;
  } catch (const std::exception &error) {
    rethrow_lack_of_memory(error);
    throw Error(HALOFLY_ERROR_MODEL, "LibTorch ", TORCH_VERSION, " cannot load the model \"",
                file.name, "\": ", cause_of(error), "; export it again");
  }
  metadata_ = Metadata(file.name, extras["halofly.txt"]);
}

Network::~Network() = default;

bool Network::is_row_wise() const { return module_->method_name == kFusedMethod; }

bool Network::cpu_has_bfloat16() {
#if defined(__x86_64__)
  return __builtin_cpu_supports("avx512bf16");
#else
  return false;
#endif
}

void Network::run_into(const NetworkInput &input, const std::vector<double> &conditions,
                       const std::array<int64_t, 3> &shape, void *results) const {
  const TorchScope scope;
  const c10::InferenceMode inference;
  const at::NoTF32Guard exact_products;
  // Row counts differ from tile to tile, and the JIT would specialise for each.
  const OptimiserScope optimiser;
  torch::jit::setGraphExecutorOptimize(false);
  const auto borrow = [&]<class T>(const std::vector<T> &values, int64_t width) {
    return at::from_blob(const_cast<T *>(values.data()), {int64_t(values.size()) / width, width},
                         c10::CppTypeToScalarType<T>::value)
        .to(module_->device);
  };
  const int64_t rows = shape[0], row_width = shape[1] * shape[2];
  at::Tensor output;
  try {
    c10::List<at::Tensor> tables;
    for (const NetworkInput::Table &table : input.tables) {
      tables.push_back(borrow(table.rows, table.width));
    }
    // A call of the Method itself allocates where it may not throw, and so can end the process.
    torch::jit::Function &function = module_->script.get_method(module_->method_name).function();
    output =
        function({module_->script._ivalue(), borrow(input.values, input.width), tables, conditions})
            .toTensor()
            .to(at::kCPU, at::kFloat)
            .contiguous();
    TORCH_CHECK(output.dim() == 3 && output.size(0) > rows && output.size(1) == shape[1] &&
                    output.size(2) == shape[2],
                "its output has the shape ", output.sizes());
  } catch (const std::bad_alloc &) {
    throw;
  } catch (const std::exception &error) {
    rethrow_lack_of_memory(error);
    throw Error(HALOFLY_ERROR_MODEL, "the model \"", module_->name, "\" failed: ", cause_of(error),
                "; export it again");
  }
  // Row 0 stands for the inactive sites, and is skipped.
  const float *values = output.const_data_ptr<float>() + row_width;
  constexpr float kLargestOutput = 1e30f;  // Leaves room to sum outputs in single precision.
  int finite = 1;
  for (int64_t i = 0; i < rows * row_width; ++i) finite &= std::fabs(values[i]) < kLargestOutput;
  if (!finite) {
    throw Error(HALOFLY_ERROR_MODEL, "the model \"", module_->name,
                "\" gave values that are not finite; train it again");
  }
  if (rows > 0) std::memcpy(results, values, rows * row_width * sizeof(float));
}

}  // namespace halofly
