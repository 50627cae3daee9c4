#include "api/loader/core_library.hpp"

#include <dlfcn.h>
#include <sched.h>

#include <cstdio>

#include "api/host_state.hpp"
#include "api/loader/own_symbols.hpp"
#include "support/error.hpp"
#include "support/own_folder.hpp"

namespace halofly {
namespace {

constexpr const char *kTorchLibrary = "libtorch_cpu.so";
// at::get_num_threads, which every release has.
constexpr const char *kTorchSymbol = "_ZN2at15get_num_threadsEv";

void *if_loaded(const char *library) { return dlopen(library, RTLD_LAZY | RTLD_NOLOAD); }

// `scope` is a handle for dlsym. Returns whether it holds a LibTorch, which is then our release.
bool check_torch(void *scope) {
  Dl_info found;
  void *symbol = dlsym(scope, kTorchSymbol);
  if (!symbol || !dladdr(symbol, &found)) return false;
  std::string release = "of an older release";
  if (const auto get = reinterpret_cast<uint64_t (*)()>(dlsym(scope, "aoti_torch_abi_version"))) {
    const uint64_t bytes = get();
    release = text(bytes >> 56, ".", bytes >> 48 & 255, ".", bytes >> 40 & 255);
  }
  if (release == HALOFLY_TORCH_VERSION) return true;
  throw Error(HALOFLY_ERROR_ARGUMENT, "halofly was built with LibTorch " HALOFLY_TORCH_VERSION,
              ", but this process holds LibTorch ", release, " (", found.dli_fname,
              "); build the host code with the first, and take the other off LD_LIBRARY_PATH");
}

// With OMP_PROC_BIND, GNU's OpenMP runtime pins the thread that loads it to one core. A host code
// with another runtime, or with none, would then run all its threads there.
class AffinityScope {
 public:
  ~AffinityScope() {
    if (is_ours_to_undo_) sched_setaffinity(0, sizeof cores_, cores_);
  }

 private:
  cpu_set_t cores_[16] = {};  // Room for 16,384 cores.
  bool is_ours_to_undo_ =
      !if_loaded("libgomp.so.1") && sched_getaffinity(0, sizeof cores_, cores_) == 0;
};

void *load_core(const std::filesystem::path &path) {
  void *hosts_torch = if_loaded(kTorchLibrary);
  const bool is_shared = check_torch(RTLD_DEFAULT) || (hosts_torch && check_torch(hosts_torch));
  const AffinityScope affinity;
  void *core = dlopen(path.c_str(), RTLD_LAZY | RTLD_LOCAL);
  if (!core) {
    const std::string cause = dlerror();
    throw Error(HALOFLY_ERROR_ARGUMENT,
                "halofly was built with LibTorch " HALOFLY_TORCH_VERSION
                " and " HALOFLY_MPI_VERSION,
                ", and cannot load here: ", cause, "; provide those, or install halofly again");
  }
  check_torch(core);
  if (void *torch = if_loaded(kTorchLibrary); torch && !is_shared) bind_to_own_symbols(torch);
  return core;
}

}  // namespace

CoreLibrary::CoreLibrary() noexcept {
  const HostState host;
  try {
    const std::filesystem::path folder = own_folder();
    try {
      handle_ = load_core(folder / "libhalofly_core.so");
    } catch (const Error &error) {
      std::snprintf(problem_, sizeof problem_, "%s", error.what());
      if (void *library = dlopen((folder / "libhalofly_refusal.so").c_str(), RTLD_LAZY)) {
        refusal_ = reinterpret_cast<decltype(refusal_)>(dlsym(library, "halofly_refuse"));
      }
    }
  } catch (...) {
    std::snprintf(problem_, sizeof problem_, "halofly ran out of memory as it was loaded");
  }
  dlerror();  // Our failed searches are not for the host code to find.
}

}  // namespace halofly
