// Wall time by stage of a step.
#pragma once

#include <chrono>
#include <string>
#include <utility>
#include <vector>

namespace halofly {

class Timings {
 public:
  // Books the time since the last call to `stage`.
  void lap(const char *stage) {
    const auto now = Clock::now();
    stages_.emplace_back(stage, std::chrono::duration<double>(now - last_).count());
    last_ = now;
  }
  const std::vector<std::pair<std::string, double>> &stages() const { return stages_; }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point last_ = Clock::now();
  std::vector<std::pair<std::string, double>> stages_;
};

}  // namespace halofly
