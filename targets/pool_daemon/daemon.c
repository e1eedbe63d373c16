/*
 * A daemon that lends out the workers of a pool. It has no request that tells its status.
 *
 *   pool_daemon SOCKET SIZE MAX_OVERFLOW [PLANTED_BUG]
 *
 * A connection carries one line, "VERB NUMBER", and gets back a worker's pid, 0, or a negative
 * errno.
 */
#include "../pool/pool.h"

#include <errno.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { BLOCKING_TIMEOUT_MS = 2, LINE_BYTES = 64 };

static struct pool *pool; /* NULL once stopped */

/* Returns only when the pool has seen the death. */
static int kill_worker(pid_t worker)
{
    if (pool_connection(pool, worker) < 0)
        return -ESRCH;
    if (kill(worker, SIGKILL) < 0)
        return -errno;
    pool_await_exit(pool, worker);
    return 0;
}

static int carry_out(const char *verb, int number)
{
    if (strcmp(verb, "checkout") == 0)
        return pool_checkout(pool, number);
    if (strcmp(verb, "await") == 0)
        return pool_checkout_blocking(pool, number, BLOCKING_TIMEOUT_MS);
    if (strcmp(verb, "kill") == 0)
        return kill_worker(number);
    if (strcmp(verb, "kill-idle") == 0)
        return kill_worker(pool_peek_idle(pool));

    if (strcmp(verb, "checkin") == 0) {
        pool_checkin(pool, number);
    } else if (strcmp(verb, "leave") == 0) {
        pool_client_exited(pool, number);
    } else if (strcmp(verb, "exited") == 0) {
        pool_process_exited(pool, number);
    } else if (strcmp(verb, "stop") == 0) {
        pool_stop(pool);
        pool = NULL;
    } else {
        return -EINVAL;
    }
    return 0;
}

static bool receive_line(int client, char line[LINE_BYTES])
{
    for (size_t length = 0; length < LINE_BYTES - 1;) {
        const ssize_t got =
            TEMP_FAILURE_RETRY(read(client, line + length, LINE_BYTES - 1 - length));
        if (got <= 0)
            break;
        length += (size_t)got;
        line[length] = '\0';
        if (strchr(line, '\n'))
            return true;
    }
    return false;
}

static void serve(int client)
{
    char line[LINE_BYTES];
    if (!receive_line(client, line))
        return;
    char *number = line;
    const char *verb = strsep(&number, " \r\n");
    dprintf(client, "%d\n", carry_out(verb, number ? atoi(number) : 0));
}

static int listen_on(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (snprintf(address.sun_path, sizeof address.sun_path, "%s", path) >=
        (int)sizeof address.sun_path)
        return -ENAMETOOLONG;
    const int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (listener < 0 || bind(listener, (struct sockaddr *)&address, sizeof address) < 0 ||
        listen(listener, SOMAXCONN) < 0)
        return -errno;
    return listener;
}

int main(int argc, char **argv)
{
    const int bug = argc == 5 ? pool_bug_named(argv[4]) : POOL_BUG_NONE;
    if (argc < 4 || argc > 5 || bug < 0) {
        fputs("usage: pool_daemon SOCKET SIZE MAX_OVERFLOW [PLANTED_BUG]\n", stderr);
        return 2;
    }
    signal(SIGPIPE, SIG_IGN);
    const struct pool_config config = {atoi(argv[2]), atoi(argv[3]), (enum pool_bug)bug};
    const int started = pool_start(&config, &pool);
    const int listener = started < 0 ? started : listen_on(argv[1]);
    if (listener < 0) {
        fprintf(stderr, "pool_daemon: cannot start on %s: %s\n", argv[1], strerror(-listener));
        pool_stop(pool);
        return 1;
    }
    while (pool) {
        const int client = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
        if (client >= 0) {
            serve(client);
            close(client);
        }
    }
    unlink(argv[1]);
    return 0;
}
