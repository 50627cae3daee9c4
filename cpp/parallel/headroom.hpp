// Address space that is kept back for MPI. Its calls allocate, and one that fails does so on one
// rank alone, which leaves the others waiting. So the room is held while anything else may
// allocate, and is given up while MPI works. Its pages are never touched, and cost no memory.
#pragma once

#include <sys/mman.h>

#include <cstddef>

namespace halofly {

class Headroom {
 public:
  Headroom() = default;
  Headroom(const Headroom &) = delete;
  ~Headroom() { give_up(); }

  // Takes less if MPI has kept a part. To free it through malloc would change how the host's
  // allocator behaves.
  void hold() noexcept {
    for (size_t bytes = kMostBytes; !start_ && bytes >= kLeastBytes; bytes /= 2) {
      void *start =
          mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      if (start != MAP_FAILED) start_ = start, bytes_ = bytes;
    }
  }
  void give_up() noexcept {
    if (start_) munmap(start_, bytes_);
    start_ = nullptr;
  }

  // Holds the room again at the end of a scope.
  struct Regain {
    Headroom &room;
    ~Regain() { room.hold(); }
  };

 private:
  static constexpr size_t kMostBytes = 1 << 23, kLeastBytes = 1 << 18;
  void *start_ = nullptr;
  size_t bytes_ = 0;
};

}  // namespace halofly
