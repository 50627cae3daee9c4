#include "api/refusal.hpp"

#include <cstdio>

#include "parallel/communicator.hpp"

using namespace halofly;

halofly_status halofly_refuse(int32_t communicator, const char *problem,
                              char agreed[kLongestMessage]) noexcept {
  std::snprintf(agreed, kLongestMessage, "%s", problem);
  try {
    Communicator(communicator).together([&] { throw Error(HALOFLY_ERROR_ARGUMENT, problem); });
  } catch (const Error &error) {
    std::snprintf(agreed, kLongestMessage, "%s", error.what());
    return error.status();
  } catch (...) {
  }
  return HALOFLY_ERROR_ARGUMENT;
}
