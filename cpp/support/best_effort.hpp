// Work on one rank that must not undo what all ranks have already agreed on.
#pragma once

#include <new>

namespace halofly {

template <class Work>
void if_memory_allows(Work work) {
  try {
    work();
  } catch (const std::bad_alloc &) {
  }
}

}  // namespace halofly
