/*
 * The functions that the agent puts in front of the program's allocator. Each ends in a tail call,
 * so that no frame of ours lies under the real one, in our stacks or in a sanitizer's, unless
 * blocks are being tracked.
 */
#include "inject/agent/tracking.h"
#include "inject/agent/watch.h"

#include <dlfcn.h>
#include <elf.h>
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

#define EXPORTED __attribute__((visibility("default")))
/* The function must run in the frame of the one that the program called. */
#define IN_CALLERS_FRAME static inline __attribute__((always_inline))
#define FAULT(allocator)                                                                           \
    (watch_is_on() ? watch_allocation(allocator, __builtin_frame_address(0)) : NULL)
/* The callee reads our frame, so this must not become a tail call. */
#define TRACKED(function, ...)                                                                     \
    ({                                                                                             \
        __auto_type result = function(__VA_ARGS__, __builtin_frame_address(0));                    \
        __asm__ volatile("" : "+r"(result));                                                       \
        result;                                                                                    \
    })
#define FIND_NEXT(name) (next.name = (__typeof__(next.name))dlsym(RTLD_NEXT, #name))

/* musl lacks it, and would refuse to start the program. */
#pragma weak dladdr1

static struct agent_next next;
/* Set in a program with its own allocator, whose realloc this one leads to and `next` does not. */
static void *(*native_reallocarray)(void *, size_t, size_t);

/* Starting a thread allocates, so there is only one until this is STARTED. */
static enum { FRESH, STARTING, STARTED } state;

static Dl_info module_of(const void *address)
{
    Dl_info info = {0};
    dladdr(address, &info);
    return info;
}

/* A program's own malloc comes before ours. One that only takes its address has a mere stub. */
static bool is_reached(void)
{
    const void *first = dlsym(RTLD_DEFAULT, "malloc");
    Dl_info info = module_of(first);
    const Elf64_Sym *symbol = NULL;
    if (dladdr1)
        dladdr1(first, &info, (void **)&symbol, RTLD_DL_SYMENT);
    return info.dli_fbase == module_of(&next).dli_fbase ||
           (symbol && symbol->st_shndx == SHN_UNDEF);
}

static void distrust_foreign_sizes(void)
{
    if (module_of(next.malloc_usable_size).dli_fbase != module_of(next.realloc).dli_fbase)
        next.malloc_usable_size = NULL;
}

/* Libraries may allocate before our constructor has its turn. */
__attribute__((constructor, noinline)) static void start(void)
{
    if (state != FRESH)
        return;
    state = STARTING;
    const int saved_errno = errno;
    FIND_NEXT(malloc);
    FIND_NEXT(calloc);
    FIND_NEXT(realloc);
    FIND_NEXT(posix_memalign);
    FIND_NEXT(aligned_alloc);
    FIND_NEXT(memalign);
    FIND_NEXT(valloc);
    FIND_NEXT(malloc_usable_size);
    distrust_foreign_sizes();
    const bool reached = is_reached();
    if (!reached)
        native_reallocarray = (__typeof__(native_reallocarray))dlsym(RTLD_NEXT, "reallocarray");
    watch_start(module_of(&next).dli_fname, reached);
    errno = saved_errno;
    state = STARTED;
}

/* False only within dlsym, which in older C libraries asks for memory but can do without. */
static bool is_ready(void)
{
    if (state == FRESH)
        start();
    return state == STARTED;
}

static void *fail(const struct agent_rule *rule)
{
    if (rule->error)
        errno = rule->error;
    return (void *)rule->retval;
}

IN_CALLERS_FRAME void *allocate(enum allocator allocator, size_t extra, size_t size)
{
    if (!is_ready())
        return NULL;
    const struct agent_rule *fault = FAULT(allocator);
    if (!fault && ledger_is_open())
        return TRACKED(tracking_allocate, allocator, extra, size);
    return fault ? fail(fault) : allocate_with(&next, allocator, extra, size);
}

EXPORTED void *malloc(size_t size)
{
    return allocate(ALLOCATOR_MALLOC, 0, size);
}

EXPORTED void *calloc(size_t nmemb, size_t size)
{
    return allocate(ALLOCATOR_CALLOC, nmemb, size);
}

/* A block that already has the room needs no memory, and programs rely on that. */
static bool needs_memory(void *block, size_t size)
{
    return watch_is_on() &&
           (!block || (next.malloc_usable_size && size > next.malloc_usable_size(block)));
}

EXPORTED void *realloc(void *ptr, size_t size)
{
    if (!is_ready())
        return NULL;
    const struct agent_rule *fault = needs_memory(ptr, size) ? FAULT(ALLOCATOR_REALLOC) : NULL;
    if (!fault && ledger_is_open())
        return TRACKED(tracking_resize, ALLOCATOR_REALLOC, ptr, size);
    return fault ? fail(fault) : next.realloc(ptr, size);
}

/* The C library's own would call our realloc, and be counted twice. */
EXPORTED void *reallocarray(void *ptr, size_t nmemb, size_t size)
{
    if (!is_ready() || (size != 0 && nmemb > SIZE_MAX / size)) {
        errno = ENOMEM;
        return NULL;
    }
    if (native_reallocarray)
        return native_reallocarray(ptr, nmemb, size);
    const struct agent_rule *fault =
        needs_memory(ptr, nmemb * size) ? FAULT(ALLOCATOR_REALLOCARRAY) : NULL;
    if (!fault && ledger_is_open())
        return TRACKED(tracking_resize, ALLOCATOR_REALLOCARRAY, ptr, nmemb * size);
    return fault ? fail(fault) : next.realloc(ptr, nmemb * size);
}

EXPORTED int posix_memalign(void **memptr, size_t alignment, size_t size)
{
    if (!is_ready())
        return ENOMEM;
    const struct agent_rule *fault = FAULT(ALLOCATOR_POSIX_MEMALIGN);
    if (fault)
        return fault->error ? fault->error : (int)fault->retval;
    if (ledger_is_open())
        return TRACKED(tracking_posix_memalign, memptr, alignment, size);
    return next.posix_memalign(memptr, alignment, size);
}

EXPORTED void *aligned_alloc(size_t alignment, size_t size)
{
    return allocate(ALLOCATOR_ALIGNED_ALLOC, alignment, size);
}

EXPORTED void *memalign(size_t alignment, size_t size)
{
    return allocate(ALLOCATOR_MEMALIGN, alignment, size);
}

EXPORTED void *valloc(size_t size)
{
    return allocate(ALLOCATOR_VALLOC, 0, size);
}

static char *copy_string(const char *text)
{
    const struct agent_rule *fault = FAULT(ALLOCATOR_MALLOC);
    if (!fault && ledger_is_open())
        return TRACKED(tracking_enter_string, next.strdup(text));
    return fault ? fail(fault) : next.strdup(text);
}

static char *copy_part_of_string(const char *text, size_t length)
{
    const struct agent_rule *fault = FAULT(ALLOCATOR_MALLOC);
    if (!fault && ledger_is_open())
        return TRACKED(tracking_enter_string, next.strndup(text, length));
    return fault ? fail(fault) : next.strndup(text, length);
}

static bool join(const struct agent_next *given)
{
    next = *given;
    distrust_foreign_sizes();
    return watch_connect();
}

static bool prepare_ledger(void)
{
    const void *only_in_glibc = dlsym(RTLD_DEFAULT, "gnu_get_libc_version");
    return tracking_prepare(&next,
                            module_of(next.malloc).dli_fbase == module_of(only_in_glibc).dli_fbase);
}

EXPORTED const struct agent_services mishap_agent_services = {
    .join = join,
    .enter_step = watch_enter_step,
    .strdup = copy_string,
    .strndup = copy_part_of_string,
    .prepare_ledger = prepare_ledger,
    .free = tracking_free,
    .open_ledger = tracking_begin,
    .note_model_half = tracking_note_model_half,
    .check_for_leaks = tracking_check,
};
