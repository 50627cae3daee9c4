#include "nn/devices.hpp"

#include <ATen/ops/empty.h>
#include <c10/core/impl/DeviceGuardImplInterface.h>
#include <dlfcn.h>

#include <filesystem>

#include "nn/device_index.hpp"
#include "nn/torch_scope.hpp"
#include "support/error.hpp"

namespace halofly {
namespace {

// CUDA's libraries take gigabytes and seconds to load, so only a run that asks for them pays. They
// register themselves with LibTorch as they load.
void load_cuda() {
  Dl_info cpu_library;
  if (!dladdr(reinterpret_cast<void *>(&at::get_num_threads), &cpu_library)) return;
  const auto path =
      std::filesystem::path(cpu_library.dli_fname).replace_filename("libtorch_cuda.so");
  if (!std::filesystem::exists(path)) throw std::invalid_argument("it is a build without CUDA");
  if (!dlopen(path.c_str(), RTLD_LAZY | RTLD_LOCAL)) throw std::invalid_argument(dlerror());
}

}  // namespace

c10::Device find_device(const std::string &name) {
  try {
    c10::Device device(name);
    if (device.is_meta()) throw std::invalid_argument("it holds no data");
    if (device.is_cuda()) load_cuda();
    if (!device.is_cpu() && !device.has_index() && c10::impl::hasDeviceGuardImpl(device.type())) {
      const int count = c10::impl::getDeviceGuardImpl(device.type())->deviceCount();
      device.set_index(c10::DeviceIndex(own_device_index(count)));
    }
    at::empty({1}, at::TensorOptions().device(device));
    return device;
  } catch (const std::exception &error) {
    rethrow_lack_of_memory(error);
    // LibTorch looks for CUDA once, and keeps the answer.
    if (std::strstr(error.what(), "without ATen_cuda")) {
      throw Error(HALOFLY_ERROR_SETTINGS, "Device \"", name, "\" comes too late, since LibTorch ",
                  "has started without CUDA in this process; create this finder before any other");
    }
    throw Error(HALOFLY_ERROR_SETTINGS, "Device \"", name, "\" is not available to this LibTorch (",
                cause_of(error), "); use Device cpu");
  }
}

}  // namespace halofly
