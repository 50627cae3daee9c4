// Keeps LibTorch on its own BLAS, LAPACK and MKL.
#pragma once

namespace halofly {

// LibTorch holds these libraries, but calls them by name, and so would get the host code's: with
// other rounding, other threads, or integers of another width. This points each of its references
// to a C or Fortran name that it defines itself at that definition, as -Bsymbolic would have.
// RTLD_DEEPBIND would do so too, but would also part it from the host code's allocator.
void bind_to_own_symbols(void *library);

}  // namespace halofly
