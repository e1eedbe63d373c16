#include "harness/base/fd_transfer.h"

#include "inject/base/memory.h"

#include <errno.h>
#include <string.h>
#include <sys/random.h>
#include <sys/socket.h>

/* A finding that lost to a better one never claims its file. */
enum { MOST_UNCLAIMED = 32 };

static int ends[2] = {-1, -1};
static struct sent_file {
    int64_t ticket; /* 0 for a free place */
    int fd;
} unclaimed[MOST_UNCLAIMED];

union rights {
    struct cmsghdr header;
    char bytes[CMSG_SPACE(sizeof(int))];
};

int fd_transfer_open(void)
{
    if (ends[0] < 0)
        socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends);
    return ends[1];
}

int64_t fd_transfer_send(int fd)
{
    uint64_t entropy = 0;
    getentropy(&entropy, sizeof entropy);
    int64_t ticket = (int64_t)(entropy >> 2 | 1);
    union rights rights = {.header = {.cmsg_len = CMSG_LEN(sizeof fd),
                                      .cmsg_level = SOL_SOCKET,
                                      .cmsg_type = SCM_RIGHTS}};
    memcpy(CMSG_DATA(&rights.header), &fd, sizeof fd);
    const struct msghdr message = {.msg_iov = &(struct iovec){&ticket, sizeof ticket},
                                   .msg_iovlen = 1,
                                   .msg_control = &rights,
                                   .msg_controllen = sizeof rights};
    return TEMP_FAILURE_RETRY(sendmsg(fd_transfer_open(), &message, MSG_NOSIGNAL)) < 0 ? 0 : ticket;
}

static struct sent_file receive(void)
{
    struct sent_file sent = {0, -1};
    union rights rights = {0};
    struct msghdr message = {.msg_iov = &(struct iovec){&sent.ticket, sizeof sent.ticket},
                             .msg_iovlen = 1,
                             .msg_control = &rights,
                             .msg_controllen = sizeof rights};
    if (TEMP_FAILURE_RETRY(recvmsg(ends[0], &message, MSG_CMSG_CLOEXEC)) > 0 &&
        CMSG_FIRSTHDR(&message))
        memcpy(&sent.fd, CMSG_DATA(&rights.header), sizeof sent.fd);
    return sent;
}

int fd_transfer_claim(int64_t ticket)
{
    static size_t next;
    for (size_t i = 0; ticket && i < MOST_UNCLAIMED; i++) {
        if (unclaimed[i].ticket == ticket) {
            unclaimed[i].ticket = 0;
            return unclaimed[i].fd;
        }
    }
    for (struct sent_file sent; ticket && (sent = receive()).ticket;) {
        if (sent.ticket == ticket)
            return sent.fd;
        struct sent_file *place = &unclaimed[next++ % MOST_UNCLAIMED];
        if (place->ticket)
            auto_fd(&place->fd);
        *place = sent;
    }
    return -1;
}
