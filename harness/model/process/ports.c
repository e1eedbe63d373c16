/* Handing out TCP ports that no other job, and no other mishap, will take meanwhile. */
#include "harness/model/process/local.h"
#include "harness/model/process/server.h"
#include "harness/model/state/model_error.h"

#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <sys/un.h>

/* Below those that the kernel gives to outgoing connections. */
enum { FIRST_PORT = 20000, PORT_COUNT = 12000 };

static pthread_mutex_t ports_lock = PTHREAD_MUTEX_INITIALIZER;

static bool is_free(int port)
{
    AUTO(fd) const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons((uint16_t)port)};
    return bind(probe, (const struct sockaddr *)&address, sizeof address) == 0;
}

/* The claim is an abstract socket, which lasts as long as this runner and leaves nothing behind. */
static bool claim(int port, bool must_be_free)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path + 1, sizeof address.sun_path - 1, "mishap-port-%d", port);
    const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (bind(fd, (const struct sockaddr *)&address, sizeof address) == 0 &&
        (!must_be_free || is_free(port)))
        return true;
    auto_fd(&fd);
    return false;
}

static int claim_any(void)
{
    const int64_t start = registry->private_network ? registry->port_count : clock_now();
    for (int i = 0; i < PORT_COUNT; i++) {
        const int port = FIRST_PORT + (int)((start + i) % PORT_COUNT);
        if (claim(port, true))
            return port;
    }
    model_error("mh_port: no port from %d to %d can be had", FIRST_PORT,
                FIRST_PORT + PORT_COUNT - 1);
}

/* A connection of the killed system may linger on a port, as it would anywhere. */
void servers_reclaim_ports(void)
{
    for (size_t i = 0; i < registry->port_count && i < REGISTRY_PORTS; i++)
        if (!claim(registry->ports[i].number, false))
            registry->ports[i].number = claim_any();
}

int mh_port(const char *name)
{
    IN_THE_HARNESS();
    if (!name || strlen(name) >= REGISTRY_NAME_BYTES)
        model_error("mh_port needs a name of at most %d bytes", REGISTRY_NAME_BYTES - 1);
    HOLDING(&ports_lock);
    for (size_t i = 0; i < registry->port_count; i++)
        if (strcmp(registry->ports[i].name, name) == 0)
            return registry->ports[i].number;
    if (registry->port_count == REGISTRY_PORTS)
        model_error("mh_port was given more than %d names", REGISTRY_PORTS);
    struct named_port *port = &registry->ports[registry->port_count];
    snprintf(port->name, sizeof port->name, "%s", name);
    port->number = claim_any();
    registry->port_count++;
    return port->number;
}
