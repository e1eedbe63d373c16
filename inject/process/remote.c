#include "inject/process/remote.h"

#include "inject/base/memory.h"
#include "inject/process/procfs.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/param.h>
#include <sys/ptrace.h>
#include <sys/uio.h>

/* Some container profiles forbid process_vm_readv while they allow ptrace. */
static size_t read_by_words(pid_t tid, uint64_t address, char *buffer, size_t length)
{
    size_t done = 0;
    while (done < length) {
        const size_t skip = (address + done) % sizeof(long);
        errno = 0;
        const long word = ptrace(PTRACE_PEEKDATA, tid, address + done - skip, NULL);
        if (errno != 0)
            break;
        const size_t part = MIN(sizeof word - skip, length - done);
        memcpy(buffer + done, (const char *)&word + skip, part);
        done += part;
    }
    return done;
}

static struct stored_memory *stored;

void remote_use_stored(struct stored_memory *memory)
{
    stored = memory;
}

size_t remote_read(pid_t tid, uint64_t address, void *buffer, size_t length)
{
    if (tid == STORED_PROCESS)
        return stored ? stored->read(stored, address, buffer, length) : 0;
    const struct iovec here = {buffer, length};
    const struct iovec there = {(void *)address, length};
    const ssize_t got = process_vm_readv(tid, &here, 1, &there, 1, 0);
    if (got < 0 && (errno == EPERM || errno == ENOSYS))
        return read_by_words(tid, address, buffer, length);
    return got < 0 ? 0 : (size_t)got;
}

bool remote_read_string(pid_t tid, uint64_t address, char *buffer, size_t capacity)
{
    enum { BLOCK = 256 }; /* most paths fit */
    for (size_t done = 0; done < capacity;) {
        const size_t got =
            remote_read(tid, address + done, buffer + done, MIN((size_t)BLOCK, capacity - done));
        if (got == 0)
            return false;
        if (memchr(buffer + done, '\0', got))
            return true;
        done += got;
    }
    return false;
}

bool remote_write_word(pid_t tid, uint64_t address, uint64_t word)
{
    return ptrace(PTRACE_POKEDATA, tid, address, word) == 0;
}

bool remote_write(pid_t tid, uint64_t address, const void *bytes, size_t length)
{
    const struct iovec here = {(void *)bytes, length};
    const struct iovec there = {(void *)address, length};
    ssize_t done = process_vm_writev(tid, &here, 1, &there, 1, 0);
    if (done < 0 && (errno == EPERM || errno == ENOSYS)) {
        AUTO(fd) const int memory = open(procfs_path(tid, "mem").text, O_WRONLY | O_CLOEXEC);
        done = pwrite(memory, bytes, length, (off_t)address);
    }
    return done == (ssize_t)length;
}
