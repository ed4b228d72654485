#include "slowpath/relay.h"

#include <errno.h>

#include "kernel-glue/bpf/event-keys.h"
#include "kernel-glue/bpf/exception-filter.h"
#include "kernel-glue/netlink/netlink.h"
#include "kernel-glue/registry/helper.h"
#include "mplscp/vector.h"
#include "mplscp/wire.h"

struct subscription {
    int connection;
    size_t count;
    uint64_t *keys;
};

static struct nl_sock *events;
static bool joined;
static struct vector subscriptions; /* struct subscription */

static struct subscription *subscription_at(size_t index)
{
    return (struct subscription *)subscriptions.items + index;
}

int relay_open(struct problem *problem)
{
    int filter = exception_filter_for_relay();
    int fd;

    events = netlink_listen(problem);
    if (events == NULL)
        return -1;
    fd = nl_socket_get_fd(events);
    if (setsockopt(fd, SOL_SOCKET, SO_ATTACH_BPF, &filter, sizeof(filter)) == 0)
        return fd;
    complain(problem, "cannot filter netlink events: %s", strerror(errno));
    return -1;
}

static void release(const struct subscription *subscription)
{
    for (size_t i = 0; i < subscription->count; i++)
        exception_filter_count_key(subscription->keys[i], false);
    free(subscription->keys);
}

static void unsubscribe(size_t index)
{
    release(subscription_at(index));
    *subscription_at(index) = *subscription_at(--subscriptions.count);
}

/* Not before some link asks, since each event of a group then runs the filter. */
static bool join_groups(void)
{
    static const int groups[] = {EVENT_GROUPS, 0};
    struct problem ignored;

    joined = joined || netlink_join(events, groups, &ignored);
    return joined;
}

bool relay_subscribe(int connection, const uint64_t *keys, size_t count)
{
    struct subscription added = {.connection = connection};

    for (size_t i = subscriptions.count; i-- > 0;)
        if (subscription_at(i)->connection == connection)
            unsubscribe(i);
    if (count == 0 || !join_groups() || (added.keys = calloc(count, sizeof(*keys))) == NULL)
        return false;
    memcpy(added.keys, keys, count * sizeof(*keys));
    while (added.count < count && exception_filter_count_key(keys[added.count], true))
        added.count++;
    subscriptions.failed = added.count < count;
    if (!subscriptions.failed)
        vector_add(&subscriptions, &added, sizeof(added));
    if (subscriptions.failed)
        release(&added);
    return !subscriptions.failed;
}

static void call_link(size_t index)
{
    send(subscription_at(index)->connection, &(char){HELPER_EVENT_CAME}, 1, MSG_NOSIGNAL);
    unsubscribe(index);
}

static bool wants(const struct subscription *subscription, const __u64 keys[EVENT_KEYS_MAX])
{
    for (size_t i = 0; i < subscription->count; i++)
        for (size_t j = 0; j < EVENT_KEYS_MAX; j++)
            if (subscription->keys[i] == keys[j])
                return true;
    return false;
}

static void read_event(struct nlmsghdr *message, void *unused)
{
    __u64 keys[EVENT_KEYS_MAX] = {0};
    struct event event = {0};

    (void)unused;
    memcpy(&event, message, smaller(message->nlmsg_len, sizeof(event)));
    event_keys(&event, keys);
    for (size_t i = subscriptions.count; i-- > 0;)
        if (wants(subscription_at(i), keys))
            call_link(i);
}

void relay_serve(void)
{
    if (netlink_drain(events, SIZE_MAX, read_event, NULL))
        return;
    while (subscriptions.count > 0)
        call_link(0);
}
