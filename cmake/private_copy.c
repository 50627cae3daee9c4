/* private_copy FROM TO: copies a shared library, with the entry that gives its name (DT_SONAME)
 * turned into one that makes it prefer its own symbols (DT_SYMBOLIC). The loader then never takes
 * the copy for another library, nor binds the copy's inner calls to another. */
#include <elf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int fail(const char *path, const char *cause) {
  fprintf(stderr, "%s: %s\n", path, cause);
  return 1;
}

static Elf64_Dyn *find_name_entry(char *bytes) {
  const Elf64_Ehdr *header = (const Elf64_Ehdr *)bytes;
  if (memcmp(bytes, ELFMAG, SELFMAG) != 0 || bytes[EI_CLASS] != ELFCLASS64) return NULL;
  const Elf64_Phdr *segments = (const Elf64_Phdr *)(bytes + header->e_phoff);
  for (int i = 0; i < header->e_phnum; ++i) {
    if (segments[i].p_type != PT_DYNAMIC) continue;
    for (Elf64_Dyn *entry = (Elf64_Dyn *)(bytes + segments[i].p_offset); entry->d_tag; ++entry) {
      if (entry->d_tag == DT_SONAME) return entry;
    }
  }
  return NULL;
}

int main(int count, char **paths) {
  if (count != 3) return fail(paths[0], "give the library and its copy");
  FILE *from = fopen(paths[1], "rb");
  if (!from || fseek(from, 0, SEEK_END) != 0) return fail(paths[1], "cannot be opened");
  const size_t size = (size_t)ftell(from);
  rewind(from);
  char *bytes = malloc(size + sizeof(Elf64_Ehdr));
  if (!bytes || fread(bytes, 1, size, from) != size) return fail(paths[1], "cannot be read");
  fclose(from);

  Elf64_Dyn *entry = find_name_entry(bytes);
  if (!entry) return fail(paths[1], "is not a 64-bit shared library with a name");
  *entry = (Elf64_Dyn){.d_tag = DT_SYMBOLIC};

  FILE *to = fopen(paths[2], "wb");
  const int is_written = to && fwrite(bytes, 1, size, to) == size && fclose(to) == 0;
  free(bytes);
  return is_written ? 0 : fail(paths[2], "cannot be written");
}
