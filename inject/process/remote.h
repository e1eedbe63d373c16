/* Another process's memory. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* Returns how many bytes it read: fewer than asked where the mapping ends. */
size_t remote_read(pid_t tid, uint64_t address, void *buffer, size_t length);
/* False unless a whole string fits. */
bool remote_read_string(pid_t tid, uint64_t address, char *buffer, size_t capacity);
/* Works on read-only pages too. The thread is stopped. */
bool remote_write_word(pid_t tid, uint64_t address, uint64_t word);
/* Into writable memory, and without touching the bytes around. */
bool remote_write(pid_t tid, uint64_t address, const void *bytes, size_t length);

/* What is left of a process that no longer exists. The caller embeds it in a struct of its own. */
struct stored_memory {
    size_t (*read)(struct stored_memory *, uint64_t address, void *buffer, size_t length);
};

/* remote_read takes this for a thread's id, and reads the stored memory that is in use. */
enum { STORED_PROCESS = -1 };
void remote_use_stored(struct stored_memory *memory);
