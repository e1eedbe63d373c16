/* Tells a compiled model from any other program. */
#include "harness/base/words.h"
#include "harness/cli/compile.h"
#include "inject/base/file.h"
#include "inject/base/memory.h"

#include <fcntl.h>
#include <gelf.h>
#include <mishap/mishap.h>
#include <string.h>

static bool lists_entry_point(Elf *elf, Elf_Scn *section)
{
    GElf_Shdr header;
    if (!gelf_getshdr(section, &header) ||
        (header.sh_type != SHT_DYNSYM && header.sh_type != SHT_SYMTAB))
        return false;
    Elf_Data *symbols = elf_getdata(section, NULL);
    GElf_Sym symbol;
    for (int i = 0; gelf_getsym(symbols, i, &symbol); i++)
        if (word_is_among(elf_strptr(elf, header.sh_link, symbol.st_name) ?: "",
                          MH_WORDS("mh_main", "mh_check", "mh_linearize")))
            return true;
    return false;
}

static bool names_entry_point(int program)
{
    elf_version(EV_CURRENT);
    Elf *elf = elf_begin(program, ELF_C_READ, NULL);
    bool found = false;
    for (Elf_Scn *section = NULL; elf && !found && (section = elf_nextscn(elf, section));)
        found = lists_entry_point(elf, section);
    elf_end(elf);
    return found;
}

bool linkage_starts_a_check(int program, const char *listing)
{
    if (names_entry_point(program))
        return true;
    AUTO(free) char *lines = xstrdup(listing);
    for (char *rest = lines; rest;) {
        const char *path = strsep(&rest, "\n");
        const char *name = path_base_name(path);
        if (!strstr(name, ".so") || starts_with(name, "libmishap.so"))
            continue;
        AUTO(fd) const int library = open(path, O_RDONLY | O_CLOEXEC);
        if (library >= 0 && names_entry_point(library))
            return true;
    }
    return false;
}
