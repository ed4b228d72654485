#include "kernel-glue/netlink/interface.h"

#include <linux/if.h>
#include <linux/if_arp.h>
#include <string.h>

struct link_address link_address_from(const void *bytes, size_t length)
{
    struct link_address address = {0};

    if (length <= sizeof(address.bytes)) {
        memcpy(address.bytes, bytes, length);
        address.length = (uint8_t)length;
    }
    return address;
}

static struct nlattr *nested(struct nlattr *outer, int type)
{
    return outer != NULL ? nla_find(nla_data(outer), nla_len(outer), type) : NULL;
}

bool interface_read(struct nlmsghdr *message, struct interface *interface)
{
    const struct ifinfomsg *header = nlmsg_data(message);
    struct nlattr *found[IFLA_MTU + 1];

    if (nlmsg_parse(message, sizeof(*header), found, IFLA_MTU, NULL) < 0 ||
        found[IFLA_IFNAME] == NULL)
        return false;
    *interface = (struct interface){
        .index = header->ifi_index,
        .mtu = netlink_u32(found[IFLA_MTU]),
        .up = header->ifi_flags & IFF_UP,
        .ethernet = header->ifi_type == ARPHRD_ETHER || header->ifi_type == ARPHRD_LOOPBACK,
        .has_neighbours = !(header->ifi_flags & (IFF_NOARP | IFF_LOOPBACK)),
    };
    nla_strlcpy(interface->name, found[IFLA_IFNAME], sizeof(interface->name));
    if (found[IFLA_ADDRESS] != NULL)
        interface->address =
            link_address_from(nla_data(found[IFLA_ADDRESS]), (size_t)nla_len(found[IFLA_ADDRESS]));
    return true;
}

static void keep_interface(struct nlmsghdr *message, void *interface)
{
    interface_read(message, interface);
}

bool interface_get(struct nl_sock *socket, int index, const char *name, struct interface *interface,
                   struct problem *problem)
{
    struct ifinfomsg header = {.ifi_index = name == NULL ? index : 0};
    struct nl_msg *request = netlink_message(RTM_GETLINK, 0, &header, sizeof(header));

    *interface = (struct interface){0};
    if (request != NULL && name != NULL)
        nla_put_string(request, IFLA_IFNAME, name);
    return netlink_ask(socket, request, keep_interface, interface, problem) == 0;
}

struct dump {
    interface_reader *reader;
    void *context;
};

static void pass_interface(struct nlmsghdr *message, void *context)
{
    const struct dump *dump = context;
    struct interface interface;

    if (interface_read(message, &interface))
        dump->reader(&interface, dump->context);
}

bool interface_dump(struct nl_sock *socket, interface_reader *reader, void *context,
                    struct problem *problem)
{
    struct ifinfomsg header = {0};
    struct nl_msg *request = netlink_message(RTM_GETLINK, NLM_F_DUMP, &header, sizeof(header));
    struct dump dump = {reader, context};

    if (request != NULL)
        nla_put_u32(request, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
    return netlink_ask(socket, request, pass_interface, &dump, problem) == 0;
}

static void keep_address(struct nlmsghdr *message, void *addresses)
{
    const struct ifaddrmsg *header = nlmsg_data(message);
    struct nlattr *local = nlmsg_find_attr(message, sizeof(*header), IFA_LOCAL);
    struct interface_address own = {.ifindex = (int)header->ifa_index};

    /* Where both are given, IFA_ADDRESS is the peer's. */
    if (local == NULL)
        local = nlmsg_find_attr(message, sizeof(*header), IFA_ADDRESS);
    if (local == NULL || (size_t)nla_len(local) != address_size(header->ifa_family) ||
        header->ifa_scope != RT_SCOPE_UNIVERSE || (header->ifa_flags & IFA_F_TENTATIVE))
        return;
    own.address = address_from(header->ifa_family, nla_data(local));
    vector_add(addresses, &own, sizeof(own));
}

bool interface_global_addresses(struct nl_sock *socket, struct vector *addresses,
                                struct problem *problem)
{
    struct ifaddrmsg header = {0};
    struct nl_msg *request = netlink_message(RTM_GETADDR, NLM_F_DUMP, &header, sizeof(header));

    return netlink_ask(socket, request, keep_address, addresses, problem) == 0 &&
           (!addresses->failed || complain(problem, "out of memory"));
}

bool interface_raise(struct nl_sock *socket, int index, struct problem *problem)
{
    struct ifinfomsg header = {.ifi_index = index, .ifi_flags = IFF_UP, .ifi_change = IFF_UP};
    struct nl_msg *request = netlink_message(RTM_SETLINK, 0, &header, sizeof(header));

    return netlink_ask(socket, request, NULL, NULL, problem) == 0;
}

static void keep_counters(struct nlmsghdr *message, void *counters)
{
    struct nlattr *families =
        nlmsg_find_attr(message, sizeof(struct if_stats_msg), IFLA_STATS_AF_SPEC);
    struct nlattr *link = nested(nested(families, AF_MPLS), MPLS_STATS_LINK);

    if (link != NULL)
        nla_memcpy(counters, link, sizeof(struct mpls_link_stats));
}

bool interface_mpls_counters(struct nl_sock *socket, int index, struct mpls_link_stats *counters)
{
    struct if_stats_msg header = {
        .ifindex = (uint32_t)index,
        .filter_mask = IFLA_STATS_FILTER_BIT(IFLA_STATS_AF_SPEC),
    };
    struct nl_msg *request = netlink_message(RTM_GETSTATS, 0, &header, sizeof(header));
    struct problem problem;

    *counters = (struct mpls_link_stats){0};
    return netlink_ask(socket, request, keep_counters, counters, &problem) == 0;
}
