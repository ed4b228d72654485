#include "kernel-glue/netlink/event-keys.h"

#include "kernel-glue/netlink/interface.h"
#include "mplscp/hash.h"
#include "mplscp/wire.h"

uint64_t event_key(enum event_kind kind, uint32_t value)
{
    return hash_mix(hash_mix(0, kind), value) | 1;
}

uint64_t event_key_of_name(const char *name)
{
    uint64_t key = event_key(EVENT_INTERFACE_NAMED, 0);

    for (; *name != '\0'; name++)
        key = hash_mix(key, (uint8_t)*name);
    return key | 1;
}

uint64_t event_key_of_prefix(enum event_kind kind, uint32_t table, const struct address *address,
                             uint32_t length)
{
    struct address network = address_network(address, length);
    uint64_t key = hash_mix(event_key(kind, table), (uint32_t)address->family << 8 | length);

    for (uint32_t at = 0; at * 8 < length; at += 4)
        key = hash_mix(key, get32(network.bytes + at));
    return key | 1;
}

static void route_keys(struct nlmsghdr *event, event_key_reader *note)
{
    const struct rtmsg *route = nlmsg_data(event);
    struct nlattr *destination = nlmsg_find_attr(event, sizeof(*route), RTA_DST);
    bool added = event->nlmsg_type == RTM_NEWROUTE;
    bool displaces = !added || (event->nlmsg_flags & NLM_F_REPLACE);
    struct address prefix = {.family = route->rtm_family};

    if (destination != NULL)
        nla_memcpy(prefix.bytes, destination, sizeof(prefix.bytes));
    if (route->rtm_family == AF_MPLS) {
        if (displaces)
            note(event_key(EVENT_ROUTE_GONE, get32(prefix.bytes) >> LABEL_SHIFT), event->nlmsg_pid);
        return;
    }
    if (displaces)
        note(event_key_of_prefix(EVENT_ROUTE_GONE,
                                 netlink_u32(nlmsg_find_attr(event, sizeof(*route), RTA_TABLE)),
                                 &prefix, route->rtm_dst_len),
             event->nlmsg_pid);
    if (added || route->rtm_type == RTN_LOCAL)
        note(event_key_of_prefix(added ? EVENT_PREFIX_NEW : EVENT_LOCAL_ROUTE_GONE, 0, &prefix,
                                 route->rtm_dst_len),
             event->nlmsg_pid);
}

static void alternative_name_keys(struct nlmsghdr *event, event_key_reader *note)
{
    struct nlattr *list = nlmsg_find_attr(event, sizeof(struct ifinfomsg), IFLA_PROP_LIST);
    struct nlattr *name;
    int rest;

    if (list == NULL)
        return;
    nla_for_each_nested(name, list, rest)
    {
        if (nla_type(name) == IFLA_ALT_IFNAME)
            note(event_key_of_name(nla_get_string(name)), event->nlmsg_pid);
    }
}

static void interface_keys(struct nlmsghdr *event, event_key_reader *note)
{
    const struct ifinfomsg *header = nlmsg_data(event);
    struct interface interface;

    if (!interface_read(event, &interface))
        return;
    note(event_key(EVENT_INTERFACE, (uint32_t)interface.index), event->nlmsg_pid);
    if (event->nlmsg_type == RTM_DELLINK) {
        note(event_key(EVENT_INTERFACE_GONE, (uint32_t)interface.index), event->nlmsg_pid);
        return;
    }
    note(event_key_of_name(interface.name), event->nlmsg_pid);
    alternative_name_keys(event, note);
    if (interface.ppp && header->ifi_change == ~0U)
        note(event_key(EVENT_PPP_ARRIVED, 0), event->nlmsg_pid);
    else if (!interface.up)
        note(event_key(EVENT_INTERFACE_DOWN, (uint32_t)interface.index), event->nlmsg_pid);
}

void event_keys(struct nlmsghdr *event, event_key_reader *note)
{
    int type = event->nlmsg_type;
    int ifindex;
    bool input;

    if (type == RTM_NEWROUTE || type == RTM_DELROUTE)
        route_keys(event, note);
    else if (type == RTM_NEWLINK || type == RTM_DELLINK)
        interface_keys(event, note);
    else if (type == RTM_DELADDR)
        note(event_key(EVENT_ADDRESS_GONE, ((struct ifaddrmsg *)nlmsg_data(event))->ifa_index),
             event->nlmsg_pid);
    else if (type == RTM_NEWNETCONF && interface_input_read(event, &ifindex, &input))
        note(event_key(input ? EVENT_INPUT_ON : EVENT_INPUT_OFF, (uint32_t)ifindex),
             event->nlmsg_pid);
}
