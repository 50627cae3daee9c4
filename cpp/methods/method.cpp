#include "methods/method.hpp"

namespace halofly {

void Method::check_size(const Step &step) const {
  check_cap(step, memory(size_of(step)), "pass only the mesh");
}

}  // namespace halofly
