#include "harness/cli/attach/channel.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>

void auto_channel(struct channel *channel)
{
    auto_fd(&channel->fd);
    auto_text(&channel->bytes);
    *channel = (struct channel){.fd = -1};
}

void channel_post(struct channel *channel, json_t *message)
{
    AUTO(free) char *line = json_dumps(message, JSON_COMPACT);
    text_format(&channel->bytes, "%s\n", line);
    json_decref(message);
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

bool channel_is_deserted(const struct channel *channel, bool waits)
{
    struct pollfd hung_up = {.fd = channel->fd};
    return TEMP_FAILURE_RETRY(poll(&hung_up, 1, waits ? -1 : 0)) > 0;
}

json_t *channel_receive(struct channel *channel)
{
    struct text *bytes = &channel->bytes;
    for (size_t searched = channel->done;;) {
        const char *end = strchr(text_string(bytes) + searched, '\n');
        if (end) {
            const char *line = bytes->bytes + channel->done;
            channel->done += (size_t)(end - line) + 1;
            return json_loadb(line, (size_t)(end - line), 0, NULL);
        }
        if (channel->done == bytes->length) {
            text_clear(bytes);
            channel->done = 0;
        }
        searched = bytes->length;
        char block[1 << 16];
        const ssize_t got = TEMP_FAILURE_RETRY(read(channel->fd, block, sizeof block));
        if (got <= 0)
            return NULL;
        text_add_bytes(bytes, block, (size_t)got);
    }
}
