/* Chance, the trace, and the names of routes. */
#include <ftw.h>
#include <stdio.h>
#include <unistd.h>

#include "tests/model/model.h"

struct world *world;
struct link *self;

const char *const fault_names[FAULTS] = {
    [FAULT_ROUTE_REFUSED] = "route-refused",
    [FAULT_NETLINK] = "netlink",
    [FAULT_RUN_FULL] = "run-full",
    [FAULT_MEMORY] = "memory",
    [FAULT_DESCRIPTORS] = "descriptors",
    [FAULT_SEND] = "send",
    [FAULT_REQUEST_LOST] = "request-lost",
    [FAULT_ANSWER_LOST] = "answer-lost",
    [FAULT_POLICY_REFUSED] = "policy-refused",
    [FAULT_DAEMON_STOPPED] = "daemon-stopped",
    [FAULT_DAEMON_KILLED] = "daemon-killed",
    [FAULT_LINK_STOPPED] = "link-stopped",
    [FAULT_LINK_KILLED] = "link-killed",
    [FAULT_DEVICE_DOWN] = "device-down",
    [FAULT_FOREIGN] = "foreign",
};

uint32_t random_below(uint32_t below)
{
    world->random = world->random * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(world->random >> 32) % below;
}

bool one_in(uint32_t count)
{
    return random_below(count) == 0;
}

bool fault_fires(enum fault fault, uint32_t once_in)
{
    if (!(world->faults_on & 1U << fault) || !one_in(once_in))
        return false;
    world->fired[fault]++;
    if (self != NULL)
        self->faults++;
    trace("FAULT %s", fault_names[fault]);
    return true;
}

void trace(const char *format, ...)
{
    char *line = world->trace[world->steps % TRACE_LINES];
    va_list arguments;
    int used;

    if (world->violation[0] != '\0')
        return;
    world->steps++;
    used = snprintf(line, LINE_SIZE, "%8.3f ", (double)world->now / 1000);
    if (self != NULL)
        used += snprintf(line + used, LINE_SIZE - (size_t)used, "ppp%d ", unit_of(self));
    va_start(arguments, format);
    vsnprintf(line + used, LINE_SIZE - (size_t)used, format, arguments);
    va_end(arguments);
    if (world->traces_all)
        dprintf(STDOUT_FILENO, "%s\n", line);
}

/* The first stands. A link's process ends here, and the scheduler stops at its next step. */
void violate(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (world->violation[0] == '\0')
        vsnprintf(world->violation, sizeof(world->violation), format, arguments);
    va_end(arguments);
    if (self != NULL)
        _exit(EXIT_FAILURE);
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status;
    (void)kind;
    (void)place;
    return remove(path);
}

void remove_tree(const char *path)
{
    nftw(path, remove_one, 4, FTW_DEPTH | FTW_PHYS);
}

int unit_of(const struct link *link)
{
    return (int)(link - world->links);
}

uint32_t port_of(const struct link *link)
{
    return link != NULL ? 1000 + (uint32_t)unit_of(link) : 1;
}

int key_of(const struct route *route)
{
    if (route->family == AF_MPLS)
        return (int)route->label - FIRST_LABEL;
    return route->destination.bytes[route->family == AF_INET ? 2 : 5];
}

static const char *const device_names[] = {
    [DEVICE_LO] = "lo", [DEVICE_ETH0] = "eth0",    [DEVICE_ETH1] = "eth1",
    [DEVICE_PPP] = "",  [DEVICE_MISSING] = "etho",
};

struct line line_of(const struct route *route)
{
    struct line line = {DEVICE_LO, route->hops->out.labels[0],
                        route->family == AF_MPLS ? route->metric : 0};

    while (strcmp(device_names[line.device], route->hops->device) != 0)
        line.device++;
    return line;
}

const char *key_text(int key)
{
    static char text[32];

    if (key < LABEL_KEYS)
        snprintf(text, sizeof(text), "%d", FIRST_LABEL + key);
    else
        snprintf(text, sizeof(text), key < FIRST_IPV6_KEY ? "10.0.%d.0/24" : "2001:db8:%x::/48",
                 key);
    return text;
}

const char *line_text(int key, struct line line)
{
    static char text[80];

    if (line.device == DEVICE_NONE)
        snprintf(text, sizeof(text), "no %s", key_text(key));
    else
        snprintf(text, sizeof(text), "%s %s %u%s%s", key_text(key),
                 key < LABEL_KEYS ? "as" : "encap mpls", line.out,
                 line.device != DEVICE_PPP ? " dev " : "", device_names[line.device]);
    if (line.metric != 0)
        text_append(text, sizeof(text), " metric %u", line.metric);
    return text;
}
