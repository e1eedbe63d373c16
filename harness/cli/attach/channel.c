#include "harness/cli/attach/channel.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

DEFINE_CODEC(tracer_message, FIELD_AS(tracer_message, kind, &int_codec),
             FIELD(tracer_message, warning),
             FIELD_AS(tracer_message, variables, &variable_readings_codec),
             FIELD_AS(tracer_message, firing, &timed_firing_codec),
             FIELD_AS(tracer_message, stack, &bare_stack_codec),
             FIELD_AS(tracer_message, result, &result_codec));

void channel_post(struct channel *channel, struct tracer_message message)
{
    AUTO(free) char *line = codec_line(&tracer_message_codec, &message);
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

struct tracer_message channel_receive(FILE *channel)
{
    AUTO(json) json_t *json = json_loadf(channel, JSON_DISABLE_EOF_CHECK, NULL);
    return tracer_message_from_json(json);
}
