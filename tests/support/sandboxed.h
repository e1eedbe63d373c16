/* Runs a part of a test in a sandbox's worker. */
#pragma once

#include "harness/sandbox/sandbox.h"
#include "inject/base/text.h"

/* LOOP_TEST counts: namespaces as the caller and as an ordinary user, then basic as both. */
enum { WITH_NAMESPACES = 2, AT_BOTH_LEVELS = 4 };

/* Becomes the user for that loop and returns its level, or skips the test if that cannot work. */
struct sandbox_options sandboxed_setting(int loop);

/* The worker gets `channel`, one end of a socket pair; the test keeps the other. */
struct sandboxed {
    struct sandbox_keeper keeper;
    int channel;
};

typedef void sandboxed_body(struct sandbox *sandbox, int channel);

struct sandboxed sandboxed_start(const struct sandbox_options *options, sandboxed_body *body);
/* Waits for the body to return, and fails the test if a REQUIRE in it did not hold. */
void sandboxed_finish(struct sandboxed *started);
void sandboxed_run(const struct sandbox_options *options, sandboxed_body *body);

/* Check's assertions need a descriptor that a worker does not keep. */
#define REQUIRE(condition) ((condition) ? (void)0 : sandboxed_fail(__LINE__, #condition))
void sandboxed_fail(int line, const char *what) __attribute__((noreturn));

/* Forks. The child is confined, and in the working directory. */
pid_t sandboxed_fork(const struct sandbox *sandbox);
bool sandboxed_succeeds(pid_t child);
/* Runs `sh -ec`, as a run if there is a sandbox and otherwise on the host. */
bool sandboxed_shell(const struct sandbox *sandbox, const char *script);
void sandboxed_reset(struct sandbox *sandbox);

/* Adds "\nKIND PATH" for each change, then "\n". KIND is +, - or ~; temporary paths get a T. */
void sandboxed_changes(struct sandbox *sandbox, struct text *out);
