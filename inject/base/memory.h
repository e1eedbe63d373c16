/* Allocation and scope-bound cleanup. Running out of memory ends the process with status 2. */
#pragma once

#include <stddef.h>
#include <stdlib.h>
#include <unistd.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* -1, 0 or 1, for a function that qsort compares with. */
#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

/* The struct that holds `*pointer` as its `member`. */
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

/* AUTO(fd) int fd = open(...) calls auto_fd when the variable goes out of scope. */
#define AUTO(kind) __attribute__((cleanup(auto_##kind)))

static inline void auto_free(void *variable)
{
    free(*(void **)variable);
}

static inline void auto_fd(const int *fd)
{
    if (*fd >= 0)
        close(*fd);
}

/* Takes a pointer out of an AUTO variable. */
#define STEAL(variable)                                                                            \
    ({                                                                                             \
        __typeof__(variable) stolen = (variable);                                                  \
        (variable) = NULL;                                                                         \
        stolen;                                                                                    \
    })

void out_of_memory(void) __attribute__((noreturn));
void *xmalloc(size_t size) __attribute__((returns_nonnull));
void *xcalloc(size_t count, size_t size) __attribute__((returns_nonnull));
void *xrealloc(void *block, size_t size) __attribute__((returns_nonnull));
char *xstrdup(const char *text) __attribute__((returns_nonnull));
char *xstrndup(const char *text, size_t length) __attribute__((returns_nonnull));
char *xformat(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));

/* A growing array. It starts as zeros; free its `items`. */
#define ARRAY(type)                                                                                \
    struct {                                                                                       \
        type *items;                                                                               \
        size_t count, capacity;                                                                    \
    }

#define ARRAY_PUSH(array, ...)                                                                     \
    do {                                                                                           \
        if ((array).count == (array).capacity) {                                                   \
            (array).capacity = (array).capacity ? 2 * (array).capacity : 8;                        \
            (array).items =                                                                        \
                xrealloc((array).items, (array).capacity * sizeof(__typeof__(*(array).items)));    \
        }                                                                                          \
        (array).items[(array).count] = (__VA_ARGS__);                                              \
        (array).count++;                                                                           \
    } while (0)

/* for (EACH_ITEM(item, array)) points `item` at each in turn. The array must not grow meanwhile. */
#define EACH_ITEM(item, array)                                                                     \
    __typeof__(*(array).items) *item = (array).items;                                              \
    (item) != NULL && (item) < (array).items + (array).count;                                      \
    item++

/* qsort may not be given the NULL of an empty array. */
#define ARRAY_SORT(array, compare)                                                                 \
    ((array).count > 1 ? qsort((array).items, (array).count, sizeof *(array).items, compare)       \
                       : (void)0)
