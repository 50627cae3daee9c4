// What every call into LibTorch needs around it.
#pragma once

#include <ATen/Parallel.h>
#include <c10/core/impl/LocalDispatchKeySet.h>
#include <dlfcn.h>

#include <cstring>
#include <new>

#include "support/error.hpp"
#include "support/own_folder.hpp"

namespace halofly {

template <class Function>
Function *find_function(void *scope, const char *name) {
  return reinterpret_cast<Function *>(dlsym(scope, name));
}

// Confines LibTorch to the calling thread, then puts that thread's settings back. LibTorch's own
// set_num_threads would change them for the whole process. The functions are looked up at run
// time, so that we get whichever OpenMP runtime LibTorch got. A host code with an MKL makes two:
// LibTorch calls the one that it holds, unless the host code loaded LibTorch before we could bind
// it.
class TorchScope {
 public:
  TorchScope() {
    if (get_openmp_) openmp_threads_ = get_openmp_();
    at::internal::lazy_init_num_threads();  // Or it would undo the next lines later.
    if (set_openmp_) set_openmp_(1);
    if (set_own_mkl_) own_mkl_threads_ = set_own_mkl_(1);
    if (set_first_mkl_) first_mkl_threads_ = set_first_mkl_(1);
  }
  ~TorchScope() {
    // In the reverse order, since the two are often the same.
    if (set_first_mkl_) set_first_mkl_(first_mkl_threads_);
    if (set_own_mkl_) set_own_mkl_(own_mkl_threads_);
    if (set_openmp_) set_openmp_(openmp_threads_);
  }

 private:
  static inline auto *const get_openmp_ = find_function<int()>(RTLD_DEFAULT, "omp_get_max_threads");
  static inline auto *const set_openmp_ =
      find_function<void(int)>(RTLD_DEFAULT, "omp_set_num_threads");
  static constexpr const char *kSetMkl = "MKL_Set_Num_Threads_Local";
  static inline auto *const set_own_mkl_ = find_function<int(int)>(own_library(), kSetMkl);
  static inline auto *const set_first_mkl_ = find_function<int(int)>(RTLD_DEFAULT, kSetMkl);
  // A host code's autocast would round the network, and for good if it is on while that is frozen.
  c10::impl::ExcludeDispatchKeyGuard no_autocast_{c10::autocast_dispatch_keyset};
  int openmp_threads_ = 1;
  int own_mkl_threads_ = 0, first_mkl_threads_ = 0;
};

// LibTorch's messages run to pages; TorchScript puts the cause last, and the rest put it first.
inline std::string cause_of(const std::exception &error) {
  constexpr size_t kLongestCause = 200;
  std::string message = error.what();
  const size_t last = message.rfind("RuntimeError: ");
  if (last != message.npos) message.erase(0, last);
  message.erase(0, message.find_first_not_of("\n "));
  return message.substr(0, std::min<size_t>(message.find('\n'), kLongestCause));
}

// LibTorch wraps a failed allocation in its own errors, which would blame the model. TorchScript
// keeps only their text.
inline void rethrow_lack_of_memory(const std::exception &error) {
  for (const char *sign : {"bad_alloc", "can't allocate memory"}) {
    if (std::strstr(error.what(), sign)) throw std::bad_alloc();
  }
  // Those of a GPU's allocator and driver, of cuBLAS, and of cuDNN.
  for (const char *sign : {"out of memory", "_ALLOC_FAILED", "_ALLOCATION_FAILED"}) {
    if (!std::strstr(error.what(), sign)) continue;
    throw Error(HALOFLY_ERROR_MEMORY, "the device has no memory left for the network (",
                cause_of(error), "); use fewer Threads, fewer ranks for each GPU, or Device cpu");
  }
}

}  // namespace halofly
