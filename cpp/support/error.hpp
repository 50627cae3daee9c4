// The one exception type, and the text that goes into it.
#pragma once

#include <locale>
#include <sstream>
#include <stdexcept>
#include <string>

#include "halofly.h"

namespace halofly {

// Joins its arguments, whatever locale the host code has set.
template <class... Parts>
std::string text(const Parts &...parts) {
  std::ostringstream stream;
  stream.exceptions(std::ios::badbit);  // Or a failed allocation would cut the text short.
  stream.imbue(std::locale::classic());
  (stream << ... << parts);
  return stream.str();
}

class Error : public std::runtime_error {
 public:
  template <class... Parts>
  Error(halofly_status status, const Parts &...parts)
      : std::runtime_error(text(parts...)), status_(status) {}
  halofly_status status() const { return status_; }

 private:
  halofly_status status_;
};

// Only inside a catch block.
inline Error current_error() {
  try {
    throw;
  } catch (const Error &error) {
    return error;
  } catch (const std::bad_alloc &) {
    return Error(HALOFLY_ERROR_MEMORY, "out of memory; use more ranks or fewer Threads");
  } catch (const std::exception &error) {
    return Error(HALOFLY_ERROR_INTERNAL, "internal error, please report it: ", error.what());
  } catch (...) {
    return Error(HALOFLY_ERROR_INTERNAL, "internal error of unknown kind, please report it");
  }
}

}  // namespace halofly
