/* For a process that is running already, and so has to load the agent and route calls to it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The allocator that the agent passes calls on to. */
struct agent_next {
    void *(*malloc)(size_t);
    void *(*calloc)(size_t, size_t);
    void *(*realloc)(void *, size_t);
    int (*posix_memalign)(void **, size_t, size_t);
    void *(*aligned_alloc)(size_t, size_t);
    void *(*memalign)(size_t, size_t);
    void *(*valloc)(size_t);
    void (*free)(void *);
    size_t (*malloc_usable_size)(void *); /* NULL unless it belongs with `realloc` */
    char *(*strdup)(const char *);
    char *(*strndup)(const char *, size_t);
};

#define AGENT_SERVICES "mishap_agent_services"

/* The agent exports this under that name. */
struct agent_services {
    /* Before any call is routed. False if the agent could not map its shared file. */
    bool (*join)(const struct agent_next *next);
    /* From the thread that takes the step; 0 when the step is over. */
    void (*enter_step)(int lane, uint32_t step);
    /* A sanitizer's own versions of these do not call malloc. They count as calls of it. */
    char *(*strdup)(const char *text);
    char *(*strndup)(const char *text, size_t length);

    /* For the check for leaks. Once, when `free` has been routed here too; it leaves a hole in the
     * heap. */
    bool (*prepare_ledger)(void);
    void (*free)(void *block);
    /* In each runner. */
    void (*open_ledger)(void);
    void (*note_model_half)(bool is_in_it);
    /* The calling thread's stack counts from `frame` outwards. */
    void (*check_for_leaks)(const void *frame);
};
