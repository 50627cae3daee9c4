#include "nn/built_in.hpp"

// CMake writes the list: BUILT_IN(symbol, name, path) for each file.
#define BUILT_IN(symbol, name, path)                                                   \
  asm(".pushsection .rodata\n"                                                         \
      ".hidden " #symbol "_begin, " #symbol                                            \
      "_end\n"                                                                         \
      ".global " #symbol "_begin, " #symbol "_end\n" #symbol "_begin: .incbin \"" path \
      "\"\n" #symbol                                                                   \
      "_end:\n"                                                                        \
      ".popsection\n");                                                                \
  extern "C" const char symbol##_begin[], symbol##_end[];
#include "built_in_files.inc"
#undef BUILT_IN

namespace halofly {

std::string_view built_in_file(std::string_view wanted) {
#define BUILT_IN(symbol, name, path) \
  if (wanted == name) return {symbol##_begin, symbol##_end};
#include "built_in_files.inc"
  return {};
}

}  // namespace halofly
