/*
 * Messages from the tracer to the command, as lines of JSON. The tracer never waits to send while
 * it is attached. The command sends nothing: closing its half, or dying, asks the tracer to detach.
 */
#pragma once

#include "harness/base/json.h"

struct channel {
    int fd;
    struct text bytes; /* not sent yet, or not read yet */
    size_t done;       /* of those */
};

void auto_channel(struct channel *channel);

/* Takes the message. */
void channel_post(struct channel *channel, json_t *message);
/* Sends what fits, or with `waits` everything. */
void channel_flush(struct channel *channel, bool waits);
bool channel_asks_to_detach(const struct channel *channel);
/* Whether the command has closed both halves. With `waits`, it returns only then. */
bool channel_is_deserted(const struct channel *channel, bool waits);

/* NULL once the tracer is gone. */
json_t *channel_receive(struct channel *channel);
