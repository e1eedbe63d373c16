/* Makes a function return at once, the way that it reports a failure. */
#include "inject/function/state.h"

#include "inject/function/lookup.h"
#include "inject/process/remote.h"
#include "inject/stack/die.h"
#include "inject/stack/places.h"
#include "inject/stack/trail.h"

#include <dwarf.h>

/* The C library seldom comes with debug information, and its types do not tell everything. */
static const char *const returning_minus_one[] = {"mmap",  "mmap64",     "mremap", "sbrk",
                                                  "shmat", "iconv_open", "signal"};
static const char *const returning_the_error[] = {
    "posix_memalign", "posix_spawn*", "posix_fa*",    "posix_madvise",
    "pthread_*",      "getpw[nu]*_r", "getgr[ng]*_r", "getlogin_r",
    "ttyname_r",      "ptsname_r",    "readdir*_r",   "clock_nanosleep"};
static const char *const returning_zero[] = {
    /* memory and strings */
    "malloc", "[cv]alloc", "pvalloc", "realloc", "reallocarray", "aligned_alloc", "memalign",
    "strdup", "strndup", "wcsdup", "operator new*",
    /* streams and folders */
    "fopen", "fopen64", "fdopen", "freopen*", "fmemopen", "fopencookie", "open_*memstream", "popen",
    "tmpfile*", "fgets*", "fread*", "fwrite*", "opendir", "fdopendir", "readdir", "readdir64",
    "fts*_open", "setmntent", "sem_open",
    /* paths and the environment */
    "getcwd", "get_current_dir_name", "realpath", "canonicalize_file_name", "mkdtemp", "ttyname",
    "ptsname", "getenv", "secure_getenv",
    /* names, times, locales and libraries */
    "getpw[nue]??", "getgr[nge]??", "getlogin", "gethostbyname", "gethostbyname2", "gethostbyaddr",
    "getservbyname", "getservbyport", "getprotobyname", "inet_ntop", "localtime*", "gmtime*",
    "ctime*", "strptime", "setlocale", "newlocale", "duplocale", "dlopen", "dlmopen", "dlsym",
    "dlvsym"};

static bool is_pointer_or_boolean(Dwarf_Die *type)
{
    return dwarf_tag(type) == DW_TAG_pointer_type ||
           die_number(type, DW_AT_encoding, 0) == DW_ATE_boolean;
}

/* False where there is no debug information for it. */
static bool read_type(struct breakpoint_key entry, bool *fails_with_zero)
{
    Dwarf_Die function, type;
    if (entry.module->is_runtime ||
        !places_function(module_places(entry.module), entry.offset, &function))
        return false;
    *fails_with_zero = die_reference(&function, DW_AT_type, &type) &&
                       dwarf_peel_type(&type, &type) == 0 && is_pointer_or_boolean(&type);
    return true;
}

int64_t failure_value(struct breakpoint_key entry, const char *name, int error)
{
    if (matches_any(name, returning_minus_one, COUNT_OF(returning_minus_one)))
        return -1;
    if (matches_any(name, returning_the_error, COUNT_OF(returning_the_error)))
        return error;
    bool fails_with_zero = false;
    if (!read_type(entry, &fails_with_zero))
        fails_with_zero = matches_any(name, returning_zero, COUNT_OF(returning_zero));
    return fails_with_zero ? 0 : -1;
}

/* ---- errno ---- */

/* A static glibc reaches it directly, and may be linked without __errno_location. */
static uint64_t errno_of_static_program(const struct image *image, const struct thread *thread)
{
    const Elf64_Phdr *tls = NULL;
    for (size_t i = 0; i < image->segment_count; i++)
        tls = image->segments[i].p_type == PT_TLS ? &image->segments[i] : tls;
    GElf_Shdr header;
    Elf_Scn *section = tls ? image_section(image, ".symtab", &header) : NULL;
    Elf_Data *data = section ? elf_getdata(section, NULL) : NULL;
    GElf_Sym symbol;
    for (int i = 0; data && gelf_getsym(data, i, &symbol); i++)
        if (GELF_ST_TYPE(symbol.st_info) == STT_TLS && symbol.st_shndx != SHN_UNDEF &&
            strcmp(elf_strptr(image->elf, header.sh_link, symbol.st_name) ?: "", "errno") == 0)
            return registers_thread_pointer(&thread->registers) + symbol.st_value +
                   (uint64_t)program_tls_offset(tls->p_vaddr, tls->p_memsz, tls->p_align);
    return 0;
}

static uint64_t find_errno(const struct breakpoints *table, struct thread *thread)
{
    const uint64_t here = registers_ip(&thread->registers);
    struct address_space *space = thread->process->space;
    address_space_layout(space, thread->tid);
    /* The C library is among the runtime, unless the program has it built in. */
    for (int own = 0; own < 2; own++) {
        for (size_t i = 0; i < space->mappings.count; i++) {
            const struct mapping code = space->mappings.items[i];
            const struct symbol *getter = code.module && code.module->is_runtime != own
                                              ? lookup_symbol(code.module, "__errno_location")
                                              : NULL;
            uint64_t address = 0;
            if (getter)
                return breakpoints_call(table, thread, code.bias + getter->start, 0, here, &address)
                           ? address
                           : 0;
        }
    }
    return errno_of_static_program(&breakpoint_key_at(thread, here).module->image, thread);
}

void failure_set_errno(const struct breakpoints *table, struct thread *thread, int error)
{
    /* Early in a program's start there is no thread pointer, and then no offset from it. */
    const uint64_t thread_pointer = registers_thread_pointer(&thread->registers);
    const uint64_t address = thread_pointer ? find_errno(table, thread) : 0;
    if (address && address != thread_pointer)
        remote_write(thread->tid, address, &error, sizeof error);
}
