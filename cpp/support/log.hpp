// Messages for the host code. Only rank 0 has a sink.
#pragma once

#include <cmath>
#include <functional>
#include <map>
#include <set>
#include <string>

#include "support/error.hpp"

namespace halofly {

// To so many digits, for a message.
inline double rounded(double value, int digits = 3) {
  if (!std::isnormal(value)) return value;
  const double unit = std::pow(10, std::floor(std::log10(std::fabs(value))) + 1 - digits);
  return std::round(value / unit) * unit;
}

class Log {
 public:
  using Sink = std::function<void(halofly_log_level, const std::string &)>;
  explicit Log(Sink sink = {}) : sink_(std::move(sink)) {}

  template <class... Parts>
  void info(const Parts &...parts) const {
    if (sink_) sink_(HALOFLY_LOG_INFO, text(parts...));
  }

  // Once for each topic, since the next step would only say it again.
  template <class... Parts>
  void warn(const std::string &topic, const Parts &...parts) {
    if (sink_ && topics_.insert(topic).second) sink_(HALOFLY_LOG_WARNING, text(parts...));
  }

  // Likewise, for what is no warning.
  void tell(const std::string &topic, const std::string &message) {
    if (sink_ && topics_.insert(topic).second) info(message);
  }

  // A warning that the input contradicts itself, which the step's catalogue records too.
  template <class... Parts>
  void doubt(const std::string &topic, const Parts &...parts) {
    doubts_[topic] = text(parts...);
    warn(topic, doubts_[topic]);
  }
  void forget_doubts() { doubts_.clear(); }
  // The doubts, a line for each.
  std::string verdict() const {
    std::string lines;
    for (const auto &[topic, message] : doubts_) lines += (lines.empty() ? "" : "\n") + message;
    return lines.empty() ? "passed" : lines;
  }

 private:
  Sink sink_;
  std::set<std::string> topics_;
  std::map<std::string, std::string> doubts_;
};

}  // namespace halofly
