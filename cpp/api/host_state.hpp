// What a call from the host code must leave as it was.
#pragma once

#include <cerrno>
#include <cfenv>

namespace halofly {

// Gives us default rounding with no traps, and the host code its own state and flags back.
class HostState {
 public:
  HostState() {
    std::feholdexcept(&floating_point_);
    std::fesetenv(FE_DFL_ENV);
  }
  ~HostState() {
    std::fesetenv(&floating_point_);
    errno = errno_;
  }

 private:
  int errno_ = errno;
  std::fenv_t floating_point_;
};

}  // namespace halofly
