/*
 * Messages from the tracer to the command, as lines of JSON. The tracer never waits to send while
 * it is attached. The command sends nothing: closing its half, or dying, asks the tracer to detach.
 */
#pragma once

#include "harness/cli/attach/stack_relay.h"
#include "harness/report/result.h"

/* They come in this order. */
enum message_kind { TRACER_IS_GONE, TRACER_WARNS, TRACER_ATTACHED, TRACER_FIRED, TRACER_DETACHED };

struct tracer_message {
    enum message_kind kind;
    char *warning;
    variable_readings variables; /* at the start */
    struct timed_firing firing;
    struct bare_stack stack; /* of the firing */
    struct result result;    /* a part to add to the command's */
};

DECLARE_CODEC(tracer_message);

/* The tracer's end. */
struct channel {
    int fd;
    struct text bytes; /* that were posted */
    size_t done;       /* of those are sent */
};

/* Takes the message. */
void channel_post(struct channel *channel, struct tracer_message message);
/* Sends what fits, or with `waits` everything. */
void channel_flush(struct channel *channel, bool waits);
bool channel_asks_to_detach(const struct channel *channel);
/* Whether the command has closed both halves. With `waits`, it returns only then. */
bool channel_is_closed(const struct channel *channel, bool waits);

struct tracer_message channel_receive(FILE *channel);
