#include "harness/base/shared_memory.h"

#include "inject/base/clock.h"
#include "inject/base/memory.h"
#include "inject/trace/filter.h"

#include <limits.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>

void *shared_map(size_t size)
{
    void *memory =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED)
        out_of_memory();
    return memory;
}

void shared_unmap(void *memory, size_t size)
{
    if (memory)
        munmap(memory, size);
}

void word_wait(_Atomic uint32_t *word, uint32_t seen, int64_t timeout)
{
    const struct timespec limit = {timeout / SECOND, timeout % SECOND};
    untraced_call(SYS_futex, (long)word, FUTEX_WAIT, seen, timeout ? (long)&limit : 0);
}

void word_publish(_Atomic uint32_t *word, uint32_t value)
{
    atomic_store(word, value);
    untraced_call(SYS_futex, (long)word, FUTEX_WAKE, INT_MAX, 0);
}
