#include "api/loader/own_symbols.hpp"

#include <dlfcn.h>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <span>
#include <string_view>

namespace halofly {
namespace {

// Whether the relocation fills in a table's slot with a symbol's address.
bool is_slot([[maybe_unused]] uint32_t type) {
#if defined(__x86_64__)
  return type == R_X86_64_JUMP_SLOT || type == R_X86_64_GLOB_DAT;
#else
  return false;  // Only this platform's LibTorch holds a BLAS.
#endif
}

uintptr_t dynamic_entry(const link_map &library, int64_t tag) {
  for (const Elf64_Dyn *entry = library.l_ld; entry->d_tag != DT_NULL; ++entry) {
    if (entry->d_tag == tag) return entry->d_un.d_val;
  }
  return 0;
}

// The loader turns these offsets into addresses only if the section is writable.
template <class T>
const T *dynamic_table(const link_map &library, int64_t tag) {
  const uintptr_t place = dynamic_entry(library, tag);
  return reinterpret_cast<const T *>(place < library.l_addr ? library.l_addr + place : place);
}

// Sets the access to the pages that the loader made read-only once it had filled them in.
bool protect_tables(const link_map &library, int access) {
  struct Request {
    uintptr_t base;
    int access;
    bool is_done;
  } request{library.l_addr, access, true};
  const auto visit = [](dl_phdr_info *object, size_t, void *context) {
    Request &asked = *static_cast<Request *>(context);
    if (object->dlpi_addr != asked.base) return 0;
    for (const Elf64_Phdr &segment : std::span(object->dlpi_phdr, object->dlpi_phnum)) {
      if (segment.p_type != PT_GNU_RELRO) continue;
      const uintptr_t whole_pages = -uintptr_t(sysconf(_SC_PAGESIZE));
      const uintptr_t start = asked.base + segment.p_vaddr;
      const uintptr_t first = start & whole_pages, end = (start + segment.p_memsz) & whole_pages;
      asked.is_done = mprotect(reinterpret_cast<void *>(first), end - first, asked.access) == 0;
    }
    return 1;
  };
  dl_iterate_phdr(visit, &request);
  return request.is_done;
}

}  // namespace

void bind_to_own_symbols(void *handle) {
  const link_map *library = nullptr;
  if (dlinfo(handle, RTLD_DI_LINKMAP, &library) != 0) return;
  if (!protect_tables(*library, PROT_READ | PROT_WRITE)) return;
  const auto *symbols = dynamic_table<Elf64_Sym>(*library, DT_SYMTAB);
  const auto *names = dynamic_table<char>(*library, DT_STRTAB);
  for (const auto &[table, size] : {std::pair{DT_JMPREL, DT_PLTRELSZ}, {DT_RELA, DT_RELASZ}}) {
    const std::span relocations(dynamic_table<Elf64_Rela>(*library, table),
                                dynamic_entry(*library, size) / sizeof(Elf64_Rela));
    for (const Elf64_Rela &relocation : relocations) {
      if (!is_slot(ELF64_R_TYPE(relocation.r_info))) continue;
      const Elf64_Sym &symbol = symbols[ELF64_R_SYM(relocation.r_info)];
      const int kind = ELF64_ST_TYPE(symbol.st_info);
      if (symbol.st_shndx == SHN_UNDEF || (kind != STT_FUNC && kind != STT_OBJECT)) continue;
      // C++ needs one copy of a template's statics and of a type's identity in the process.
      if (std::string_view(names + symbol.st_name).starts_with("_Z")) continue;
      *reinterpret_cast<uintptr_t *>(library->l_addr + relocation.r_offset) =
          library->l_addr + symbol.st_value;
    }
  }
  protect_tables(*library, PROT_READ);
}

}  // namespace halofly
