// Messages for the host code. Only rank 0 has a sink.
#pragma once

#include <functional>
#include <set>
#include <string>

#include "support/error.hpp"

namespace halofly {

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

 private:
  Sink sink_;
  std::set<std::string> topics_;
};

}  // namespace halofly
