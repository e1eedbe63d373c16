/* Memory shared with forks, and waiting on a word of it. */
#pragma once

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

/* Zeros. Pages cost nothing until they are touched. */
void *shared_map(size_t size) __attribute__((returns_nonnull));
void shared_unmap(void *memory, size_t size);

/* Returns when the word may no longer hold `seen`, on a signal, or after `timeout` (0: never). */
void word_wait(_Atomic uint32_t *word, uint32_t seen, int64_t timeout);
void word_publish(_Atomic uint32_t *word, uint32_t value);
