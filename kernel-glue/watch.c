#include "kernel-glue/watch.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>

#include "kernel-glue/bpf/event-keys.h"
#include "mplscp/wire.h"

enum {
    EVENTS_AT_ONCE = 1000, /* so that a storm of them cannot keep pppd from its link */
};

static void want_index(struct digest_set *keys, enum event_kind kind, int ifindex)
{
    digest_set_add(keys, event_key(kind, (uint32_t)ifindex));
}

static void want_prefix(struct digest_set *keys, enum event_kind kind, uint32_t table,
                        const struct address *address, uint32_t length)
{
    struct address network = address_network(address, length);
    uint32_t words[EVENT_NAME_WORDS];

    memcpy(words, network.bytes, sizeof(words));
    digest_set_add(keys,
                   event_key_of_prefix(kind, (uint32_t)address->family, table, words, length));
}

static void want_address(struct digest_set *keys, enum event_kind kind,
                         const struct address *address)
{
    if (address->family != AF_UNSPEC)
        want_prefix(keys, kind, 0, address, (uint32_t)address_size(address->family) * 8);
}

static void want_name(struct digest_set *keys, const char name[DEVICE_NAME_SIZE])
{
    uint32_t words[EVENT_NAME_WORDS];

    memcpy(words, name, sizeof(words));
    if (name[0] != '\0')
        digest_set_add(keys, event_key_of_name(EVENT_INTERFACE_NAMED, words, sizeof(words)));
}

static void want_route_gone(struct digest_set *keys, const struct route *route)
{
    if (route->family == AF_MPLS)
        digest_set_add(keys, event_key(EVENT_ROUTE_GONE,
                                       htonl(route->label << LABEL_SHIFT | LABEL_BOTTOM_BIT)));
    else
        want_prefix(keys, EVENT_ROUTE_GONE, route->table, &route->destination,
                    route->prefix_length);
}

/* IPv4 routes go unannounced with their interface, or with its last address. */
static void want_device(struct digest_set *keys, int family, int ifindex)
{
    if (ifindex == 0 || ifindex == LOOPBACK_INDEX)
        return;
    want_index(keys, EVENT_INTERFACE, ifindex);
    if (family == AF_INET)
        want_index(keys, EVENT_ADDRESS_GONE, ifindex);
}

static void want_standing(struct digest_set *keys, const struct route *route)
{
    want_route_gone(keys, route);
    want_address(keys, EVENT_LOCAL_ROUTE_GONE, &route->source);
    for (size_t i = 0; i < route->hop_count; i++)
        want_device(keys, route->family, route->hops[i].ifindex);
}

static void want_awaited(struct digest_set *keys, const struct route *route,
                         const struct route_state *state)
{
    /* Another link puts its own routes back, and tells us when it lets go. */
    if (state->held_by_link != 0) {
        want_index(keys, EVENT_INTERFACE_GONE, state->held_by_link);
        return;
    }
    want_route_gone(keys, route);
    want_device(keys, route->family, state->blocker_ifindex);
    want_address(keys, EVENT_PREFIX_NEW, &route->source);
    want_name(keys, route->vrf);
    for (const struct next_hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        uint32_t bits = (uint32_t)address_size(hop->via.family) * 8;

        if (hop->ifindex != LOOPBACK_INDEX)
            want_name(keys, hop->device);
        for (uint32_t length = 0; bits > 0 && length <= bits; length++)
            want_prefix(keys, EVENT_PREFIX_NEW, 0, &hop->via, length);
    }
}

static void add_bits(struct event_filter *filter, const struct digest_set *keys)
{
    if (keys->failed)
        memset(filter->bits, UINT8_MAX, sizeof(filter->bits));
    for (size_t i = 0; i < keys->capacity; i++) {
        for (int which = 0; keys->slots[i] != 0 && which < 2; which++) {
            uint32_t bit = event_bit(keys->slots[i], which);

            filter->bits[bit / 8] |= (uint8_t)(1U << bit % 8);
        }
    }
}

/* Without eBPF every event wakes the link, which then finds that few concern it. */
static void write_filter(const struct watch *watch, const struct hooks *hooks)
{
    struct event_filter filter = {.own_port = watch->own_port};

    if (!hooks->status->holds_programs)
        return;
    add_bits(&filter, &watch->standing);
    add_bits(&filter, &watch->awaited);
    bpf_map_update_elem(hooks->programs.fd[MAP_EVENT_FILTERS], &hooks->status->watch_cookie,
                        &filter, BPF_ANY);
}

static bool open_socket(struct watch *watch, struct hooks *hooks, struct problem *problem)
{
    socklen_t size = sizeof(hooks->status->watch_cookie);
    int fd;

    watch->socket = netlink_listen(problem);
    if (watch->socket == NULL)
        return false;
    watch->own_port = nl_socket_get_local_port(hooks->socket);
    fd = nl_socket_get_fd(watch->socket);
    getsockopt(fd, SOL_SOCKET, SO_COOKIE, &hooks->status->watch_cookie, &size);
    if (hooks->status->holds_programs)
        setsockopt(fd, SOL_SOCKET, SO_ATTACH_BPF, &hooks->programs.fd[PROGRAM_EVENTS], sizeof(int));
    return true;
}

/* Each event of a group runs the filter of every member, so a link joins only those it needs. */
static bool join_groups(struct watch *watch, const struct hooks *hooks, const bool families[AF_MAX],
                        struct problem *problem)
{
    int *groups = watch->groups;
    size_t count = 0;

    groups[count++] = RTNLGRP_LINK;
    groups[count++] = RTNLGRP_MPLS_NETCONF;
    if (families[AF_MPLS])
        groups[count++] = RTNLGRP_MPLS_ROUTE;
    if (families[AF_INET]) {
        groups[count++] = RTNLGRP_IPV4_ROUTE;
        groups[count++] = RTNLGRP_IPV4_IFADDR;
    }
    if (families[AF_INET6])
        groups[count++] = RTNLGRP_IPV6_ROUTE;
    if (!hooks->tcx)
        groups[count++] = RTNLGRP_TC;
    groups[count] = 0;
    return netlink_join(watch->socket, groups, problem);
}

bool watch_routes(struct watch *watch, struct hooks *hooks, const struct interface *link,
                  const struct route_sync *sync, struct problem *problem)
{
    const int own_and_lo[] = {link->index, LOOPBACK_INDEX};
    bool families[AF_MAX] = {false};

    if (watch->socket == NULL && !open_socket(watch, hooks, problem))
        return false;
    watch->link = *link;
    watch->may_relay = watch->relayed = false;
    digest_set_free(&watch->standing);
    want_index(&watch->standing, EVENT_INTERFACE, link->index);
    for (size_t i = 0; i < COUNT_OF(own_and_lo); i++) {
        want_index(&watch->standing, EVENT_INPUT_OFF, own_and_lo[i]);
        want_index(&watch->standing, EVENT_TRAFFIC_CONTROL, own_and_lo[i]);
    }
    if (hooks->status->needs_classes)
        want_index(&watch->standing, EVENT_OTHER_INTERFACE, 0);
    for (size_t i = 0; i < sync->goal.count; i++) {
        struct route_buffer planned;

        route_sync_planned(sync, i, &planned);
        families[planned.route.family] = true;
        for (size_t j = 0; j < planned.route.hop_count; j++)
            families[planned.hops[j].via.family] = true;
        if (!digest_set_has(&watch->held_by_links, sync->states[i].key))
            want_standing(&watch->standing, &planned.route);
    }
    write_filter(watch, hooks);
    return join_groups(watch, hooks, families, problem);
}

bool watch_refusals(struct watch *watch, struct hooks *hooks, const struct route_sync *sync)
{
    struct digest_set awaited = {0}, held = {0};
    bool changed;

    if (watch->socket == NULL)
        return false;
    for (size_t i = 0; i < sync->goal.count; i++) {
        struct route_buffer planned;

        if (sync->states[i].standing == ROUTE_IN_PLACE && !sync->states[i].incomplete)
            continue;
        route_sync_planned(sync, i, &planned);
        want_awaited(&awaited, &planned.route, &sync->states[i]);
        if (sync->states[i].held_by_link != 0)
            digest_set_add(&held, sync->states[i].key);
    }
    changed = !digest_set_covers(&watch->awaited, &awaited) ||
              !digest_set_covers(&watch->held_by_links, &held) ||
              held.count != watch->held_by_links.count;
    digest_set_free(&watch->held_by_links);
    watch->held_by_links = held;
    if (awaited.count > 0 || watch->awaited.count > 0) {
        digest_set_free(&watch->awaited);
        watch->awaited = awaited;
        write_filter(watch, hooks);
    }
    return changed;
}

size_t watch_list_keys(const struct watch *watch, uint64_t *keys, size_t most)
{
    const struct digest_set *sets[] = {&watch->standing, &watch->awaited};
    size_t count = 0;

    if (!watch->may_relay || watch->standing.failed || watch->awaited.failed ||
        watch->standing.count + watch->awaited.count > most)
        return 0;
    for (size_t i = 0; i < COUNT_OF(sets); i++)
        for (size_t j = 0; j < sets[i]->capacity; j++)
            if (sets[i]->slots[j] != 0)
                keys[count++] = sets[i]->slots[j];
    return count;
}

void watch_hand_over(struct watch *watch)
{
    static const int groups[] = {EVENT_GROUPS};

    if (!watch->may_relay)
        return;
    for (size_t i = 0; i < COUNT_OF(groups); i++)
        nl_socket_drop_membership(watch->socket, groups[i]);
    watch->relayed = true;
}

void watch_take_back(struct watch *watch)
{
    struct problem reported_by_next_pass;

    if (!watch->relayed)
        return;
    netlink_join(watch->socket, watch->groups, &reported_by_next_pass);
    watch->may_relay = watch->relayed = false;
    watch->missed = true;
}

struct reading {
    struct watch *watch;
    struct watch_news news;
};

static bool is_wanted(const struct watch *watch, uint64_t key)
{
    return digest_set_has(&watch->standing, key) || digest_set_has(&watch->awaited, key) ||
           watch->standing.failed || watch->awaited.failed;
}

static void read_own_link(struct reading *reading, struct nlmsghdr *message)
{
    struct interface *last = &reading->watch->link;
    struct interface now;

    if (message->nlmsg_type != RTM_NEWLINK || !interface_read(message, &now))
        return;
    reading->news.link |= now.up != last->up || now.mtu != last->mtu || now.master != last->master;
    *last = now;
}

static void read_event(struct nlmsghdr *message, void *context)
{
    struct reading *reading = context;
    int own = reading->watch->link.index;
    __u64 keys[EVENT_KEYS_MAX] = {0};
    struct event event = {0};

    if (message->nlmsg_pid == reading->watch->own_port)
        return;
    memcpy(&event, message, smaller(message->nlmsg_len, sizeof(event)));
    event_keys(&event, keys);
    if (keys[0] == event_key(EVENT_INTERFACE, (uint32_t)own)) {
        read_own_link(reading, message);
        return;
    }
    for (size_t i = 0; i < EVENT_KEYS_MAX; i++) {
        if (keys[i] == 0 || !is_wanted(reading->watch, keys[i]))
            continue;
        if (keys[i] == event_key(EVENT_OTHER_INTERFACE, 0))
            reading->news.interfaces = true;
        else if (keys[i] == event_key(EVENT_ADDRESS_GONE, (uint32_t)own) ||
                 keys[i] == event_key(EVENT_TRAFFIC_CONTROL, (uint32_t)event.link.header.ifi_index))
            reading->news.link = true;
        else
            reading->news.routes = true;
    }
}

struct watch_news watch_read(struct watch *watch, const struct hooks *hooks)
{
    struct reading reading = {.watch = watch};
    struct problem ignored;
    struct interface now;

    if (watch->socket == NULL ||
        (netlink_drain(watch->socket, EVENTS_AT_ONCE, read_event, &reading) && !watch->missed))
        return reading.news;
    watch->missed = false;
    if (interface_get(hooks->socket, watch->link.index, NULL, &now, &ignored))
        watch->link = now;
    reading.news.routes = reading.news.lost = true;
    return reading.news;
}

void watch_close(struct watch *watch, struct hooks *hooks)
{
    if (watch->socket == NULL)
        return;
    nl_socket_free(watch->socket);
    if (hooks->status->holds_programs)
        bpf_map_delete_elem(hooks->programs.fd[MAP_EVENT_FILTERS], &hooks->status->watch_cookie);
    digest_set_free(&watch->standing);
    digest_set_free(&watch->awaited);
    digest_set_free(&watch->held_by_links);
    watch->socket = NULL;
    watch->may_relay = watch->relayed = watch->missed = false;
}
