#include "harness/cli/attach/channel.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>

static const char *const kind_names[] = {[TRACER_WARNS] = "warns",
                                         [TRACER_ATTACHED] = "attached",
                                         [TRACER_FIRED] = "fired",
                                         [TRACER_DETACHED] = "detached"};

DEFINE_CODEC(tracer_message, FIELD_AS(tracer_message, kind, ENUM_OF(kind_names)),
             FIELD(tracer_message, warning),
             FIELD_AS(tracer_message, variables, &variable_readings_codec),
             FIELD_AS(tracer_message, firing, &timed_firing_codec),
             FIELD_AS(tracer_message, stack, &bare_stack_codec),
             FIELD_AS(tracer_message, result, &result_codec));

void auto_channel(struct channel *channel)
{
    auto_fd(&channel->fd);
    auto_text(&channel->bytes);
    *channel = (struct channel){.fd = -1};
}

void channel_post(struct channel *channel, struct tracer_message message)
{
    AUTO(json) json_t *json = tracer_message_to_json(&message);
    AUTO(free) char *line = json_dumps(json, JSON_COMPACT);
    text_format(&channel->bytes, "%s\n", line);
    auto_tracer_message(&message);
}

void channel_flush(struct channel *channel, bool waits)
{
    while (channel->done < channel->bytes.length) {
        const ssize_t sent = TEMP_FAILURE_RETRY(
            send(channel->fd, channel->bytes.bytes + channel->done,
                 channel->bytes.length - channel->done, MSG_NOSIGNAL | (waits ? 0 : MSG_DONTWAIT)));
        if (sent < 0 && errno == EAGAIN)
            return;
        if (sent < 0)
            break;
        channel->done += (size_t)sent;
    }
    text_clear(&channel->bytes);
    channel->done = 0;
}

bool channel_asks_to_detach(const struct channel *channel)
{
    struct pollfd closed = {.fd = channel->fd, .events = POLLIN};
    return poll(&closed, 1, 0) > 0;
}

bool channel_is_closed(const struct channel *channel, bool waits)
{
    struct pollfd hung_up = {.fd = channel->fd};
    return TEMP_FAILURE_RETRY(poll(&hung_up, 1, waits ? -1 : 0)) > 0;
}

struct tracer_message channel_receive(struct channel *channel)
{
    struct text *bytes = &channel->bytes;
    for (size_t searched = channel->done;;) {
        const char *end = strchr(text_string(bytes) + searched, '\n');
        if (end) {
            const char *line = bytes->bytes + channel->done;
            channel->done += (size_t)(end - line) + 1;
            AUTO(json) json_t *json = json_loadb(line, (size_t)(end - line), 0, NULL);
            return tracer_message_from_json(json);
        }
        if (channel->done == bytes->length) {
            text_clear(bytes);
            channel->done = 0;
        }
        searched = bytes->length;
        char block[1 << 16];
        const ssize_t got = TEMP_FAILURE_RETRY(read(channel->fd, block, sizeof block));
        if (got <= 0)
            return (struct tracer_message){.kind = TRACER_IS_GONE};
        text_add_bytes(bytes, block, (size_t)got);
    }
}
