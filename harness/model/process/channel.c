/* Talking to a process over pipes or a socket, with timeouts. */
#include "harness/model/process/local.h"
#include "harness/model/state/lock_delays.h"
#include "harness/model/state/model_error.h"
#include "inject/base/signal_mask.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/param.h>
#include <sys/un.h>

struct mh_channel {
    pthread_mutex_t sending, receiving;
    int from, to; /* the same for a socket */
    bool is_pipes;
    struct text arrived;
};

mh_channel *channel_new(int fd, bool is_pipes)
{
    mh_channel *channel = xmalloc(sizeof *channel);
    *channel = (mh_channel){PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER, fd, fd,
                            .is_pipes = is_pipes};
    return channel;
}

void channel_attach(mh_channel *channel, int from, int to)
{
    HOLDING_AS(sending, &channel->sending);
    HOLDING_AS(receiving, &channel->receiving);
    auto_fd(&channel->from);
    auto_fd(&channel->to);
    channel->from = from;
    channel->to = to;
    fcntl(from, F_SETFL, O_NONBLOCK);
    fcntl(to, F_SETFL, O_NONBLOCK);
    text_clear(&channel->arrived);
}

mh_channel *mh_pipes(mh_process *process)
{
    process_require(process, __func__);
    if (!process->request.pipes)
        model_error("mh_pipes: %s was spawned without .pipes = true", process->name);
    return process_local(process)->pipes;
}

static bool await_event(int fd, short event, int64_t deadline)
{
    for (;;) {
        const int64_t left = MAX(deadline - clock_now(), 0);
        const struct timespec limit = {left / SECOND, left % SECOND};
        const int ready = ppoll(&(struct pollfd){.fd = fd, .events = event}, 1, &limit, NULL);
        if (ready >= 0 || errno != EINTR)
            return ready != 0;
    }
}

union address {
    struct sockaddr any;
    struct sockaddr_un file;
    struct sockaddr_in ipv4;
    struct sockaddr_in6 ipv6;
};

static socklen_t address_of(const mh_process *process, union address *out)
{
    const char *path = process->request.socket;
    const uint16_t port = htons((uint16_t)process->request.port);
    if (path[0]) {
        out->file = (struct sockaddr_un){.sun_family = AF_UNIX};
        memcpy(out->file.sun_path, path, strlen(path));
        if (path[0] == '@')
            out->file.sun_path[0] = '\0';
        return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path));
    }
    if (process->over_ipv6) {
        out->ipv6 = (struct sockaddr_in6){AF_INET6, port, .sin6_addr = IN6ADDR_LOOPBACK_INIT};
        return sizeof out->ipv6;
    }
    out->ipv4 = (struct sockaddr_in){AF_INET, port, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    return sizeof out->ipv4;
}

static bool connect_by(int fd, const union address *address, socklen_t size, int64_t deadline)
{
    const int64_t started = clock_now();
    int r = 0;
    /* A socket file with a full backlog has no event to wait for. */
    while ((r = connect(fd, &address->any, size)) < 0 && errno == EAGAIN && clock_now() < deadline)
        delay_for(pause_since(started));
    if (r == 0 || errno != EINPROGRESS)
        return r == 0;
    int error = 0;
    return await_event(fd, POLLOUT, deadline) &&
           getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error}) == 0 && !error;
}

mh_channel *mh_connect(mh_process *process, int timeout)
{
    IN_THE_HARNESS();
    process_require(process, __func__);
    if (!process->request.socket[0] && !process->request.port)
        model_error("mh_connect: %s was spawned without a .port or a .socket", process->name);
    /* Until it is ready, and once it is gone, the address may be someone else's. */
    if (!process_is_running(process) || process->awaited)
        return NULL;
    union address address;
    const socklen_t size = address_of(process, &address);
    const int fd = socket(address.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        model_error("mh_connect: %s; does the model call mh_close?", strerror(errno));
    if (address.any.sa_family != AF_UNIX)
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(const int){1}, sizeof(int));
    if (connect_by(fd, &address, size, deadline_after(timeout)))
        return channel_new(fd, false);
    close(fd);
    return NULL;
}

void mh_close(mh_channel *channel)
{
    IN_THE_HARNESS();
    if (!channel)
        return;
    pthread_mutex_lock(&channel->sending);
    auto_fd(&channel->to);
    channel->to = -1;
    pthread_mutex_unlock(&channel->sending);
    if (channel->is_pipes)
        return;
    auto_text(&channel->arrived);
    free(channel);
}

static ssize_t write_without_sigpipe(const mh_channel *channel, const char *bytes, size_t length)
{
    if (!channel->is_pipes)
        return send(channel->to, bytes, length, MSG_NOSIGNAL);
    const sigset_t broken_pipe = SIGNALS(SIGPIPE);
    AUTO(signal_mask) const sigset_t mask = signals_block(broken_pipe);
    const ssize_t written = write(channel->to, bytes, length);
    const int error = errno;
    if (written < (ssize_t)length)
        sigtimedwait(&broken_pipe, NULL, &(const struct timespec){0});

    errno = error;
    return written;
}

int64_t mh_send(mh_channel *channel, const void *bytes, size_t length, int timeout)
{
    IN_THE_HARNESS();
    if (!channel)
        return MH_CLOSED;
    const int64_t deadline = deadline_after(timeout);
    HOLDING(&channel->sending);
    for (size_t sent = 0; sent < length;) {
        const ssize_t written =
            write_without_sigpipe(channel, (const char *)bytes + sent, length - sent);
        if (written >= 0)
            sent += (size_t)written;
        else if (errno != EAGAIN && errno != EINTR)
            return MH_CLOSED;
        else if (!await_event(channel->to, POLLOUT, deadline))
            return MH_TIMED_OUT;
    }
    return (int64_t)length;
}

int64_t mh_send_line(mh_channel *channel, const char *text, int timeout)
{
    AUTO(free) char *line = xformat("%s\n", text);
    return mh_send(channel, line, strlen(line), timeout);
}

/* Returns 0 once more has arrived. */
static int receive_more(mh_channel *channel, int64_t deadline)
{
    char block[16 << 10];
    while (await_event(channel->from, POLLIN, deadline)) {
        const ssize_t length = read(channel->from, block, sizeof block);
        if (length > 0) {
            text_add_bytes(&channel->arrived, block, (size_t)length);
            return 0;
        }
        if (length == 0 || (errno != EAGAIN && errno != EINTR))
            return MH_CLOSED;
    }
    return MH_TIMED_OUT;
}

static void drop(mh_channel *channel, size_t length)
{
    struct text *arrived = &channel->arrived;
    arrived->length -= length;
    memmove(arrived->bytes, arrived->bytes + length, arrived->length + 1);
}

int64_t mh_receive(mh_channel *channel, void *bytes, size_t length, int timeout)
{
    IN_THE_HARNESS();
    if (!channel || length == 0)
        return channel ? 0 : MH_CLOSED;
    const int64_t deadline = deadline_after(timeout);
    HOLDING(&channel->receiving);
    while (channel->arrived.length < length) {
        const int r = receive_more(channel, deadline);
        if (r < 0)
            return r;
    }
    memcpy(bytes, channel->arrived.bytes, length);
    drop(channel, length);
    return (int64_t)length;
}

/* The length up to the first "\n", or all of it. */
static size_t first_line(const struct text *text)
{
    const char *end = memchr(text_string(text), '\n', text->length);
    return end ? (size_t)(end - text->bytes) : text->length;
}

int64_t mh_receive_line(mh_channel *channel, char *line, size_t size, int timeout)
{
    IN_THE_HARNESS();
    if (size < 2)
        model_error("mh_receive_line needs room for at least 2 bytes");
    line[0] = '\0';
    if (!channel)
        return MH_CLOSED;
    const int64_t deadline = deadline_after(timeout);
    HOLDING(&channel->receiving);
    const struct text *arrived = &channel->arrived;
    while (first_line(arrived) == arrived->length && arrived->length <= size) {
        const int r = receive_more(channel, deadline);
        if (r == MH_CLOSED && arrived->length > 0)
            break;
        if (r < 0)
            return r;
    }
    const size_t end = first_line(arrived);
    const bool is_ended = end < arrived->length;
    const size_t whole = end - (is_ended && end > 0 && arrived->bytes[end - 1] == '\r');
    const size_t length = MIN(whole, size - 1);
    memcpy(line, text_string(arrived), length);
    line[length] = '\0';
    drop(channel, length == whole && is_ended ? end + 1 : length);
    return (int64_t)length;
}

bool channel_skip_past(mh_channel *channel, const char *text)
{
    HOLDING(&channel->receiving);
    const struct text *arrived = &channel->arrived;
    do {
        for (size_t end = 0; (end = first_line(arrived)) < arrived->length;) {
            const bool found = memmem(arrived->bytes, end, text, strlen(text));
            drop(channel, end + 1);
            if (found)
                return true;
        }
    } while (receive_more(channel, 0) == 0);
    /* A prompt has no end of line. */
    if (!memmem(text_string(arrived), arrived->length, text, strlen(text)))
        return false;
    drop(channel, arrived->length);
    return true;
}
