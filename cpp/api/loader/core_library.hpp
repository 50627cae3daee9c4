// Loads the core, unless the process holds a LibTorch that it cannot work with.
#pragma once

#include "api/refusal.hpp"

namespace halofly {

// It has no destructor: LibTorch crashes if it is unloaded, and a host code may call us at exit.
class CoreLibrary {
 public:
  CoreLibrary() noexcept;

  // For dlsym, or null.
  void *handle() const { return handle_; }
  // Why it is null, and how to tell the other ranks. The second is null if that failed too.
  const char *problem() const { return problem_; }
  decltype(&halofly_refuse) refusal() const { return refusal_; }

 private:
  void *handle_ = nullptr;
  char problem_[kLongestMessage] = "";
  decltype(&halofly_refuse) refusal_ = nullptr;
};

}  // namespace halofly
