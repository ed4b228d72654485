#include "kernel-glue/netlink/interface.h"

#include <errno.h>
#include <linux/if.h>
#include <linux/if_arp.h>
#include <linux/netconf.h>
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

static bool is_of_kind(struct nlattr *info, const char *name)
{
    struct nlattr *kind = nested(info, IFLA_INFO_KIND);

    return kind != NULL && nla_strcmp(kind, name) == 0;
}

static uint32_t vrf_table_of(struct nlattr *info)
{
    return is_of_kind(info, "vrf")
               ? netlink_u32(nested(nested(info, IFLA_INFO_DATA), IFLA_VRF_TABLE))
               : 0;
}

bool interface_read(struct nlmsghdr *message, struct interface *interface)
{
    const struct ifinfomsg *header = nlmsg_data(message);
    struct nlattr *found[IFLA_LINKINFO + 1];

    /* A bridge sends messages of its own family about its ports. */
    if (nlmsg_parse(message, sizeof(*header), found, IFLA_LINKINFO, NULL) < 0 ||
        header->ifi_family != AF_UNSPEC || found[IFLA_IFNAME] == NULL)
        return false;
    *interface = (struct interface){
        .index = header->ifi_index,
        .mtu = netlink_u32(found[IFLA_MTU]),
        .master = (int)netlink_u32(found[IFLA_MASTER]),
        .vrf_table = vrf_table_of(found[IFLA_LINKINFO]),
        .up = header->ifi_flags & IFF_UP,
        .carrier = header->ifi_flags & IFF_LOWER_UP,
        .ethernet = header->ifi_type == ARPHRD_ETHER || header->ifi_type == ARPHRD_LOOPBACK,
        .ppp = header->ifi_type == ARPHRD_PPP,
        .from_other_namespace =
            nlmsg_find_attr(message, sizeof(*header), IFLA_LINK_NETNSID) != NULL,
        .gives_back = is_of_kind(found[IFLA_LINKINFO], "ifb"),
        .has_neighbours = !(header->ifi_flags & (IFF_NOARP | IFF_LOOPBACK)),
    };
    nla_strlcpy(interface->name, found[IFLA_IFNAME], sizeof(interface->name));
    if (found[IFLA_ADDRESS] != NULL)
        interface->address =
            link_address_from(nla_data(found[IFLA_ADDRESS]), (size_t)nla_len(found[IFLA_ADDRESS]));
    return true;
}

bool interface_input_read(struct nlmsghdr *message, int *ifindex, bool *input)
{
    const int header_size = sizeof(struct netconfmsg);
    struct nlattr *found = nlmsg_find_attr(message, header_size, NETCONFA_INPUT);

    *ifindex = (int)netlink_u32(nlmsg_find_attr(message, header_size, NETCONFA_IFINDEX));
    *input = netlink_u32(found) != 0;
    return found != NULL;
}

uint32_t interface_room(const struct interface *interface, uint32_t depth)
{
    uint32_t labels = depth * LABEL_ENTRY_SIZE;

    /* What a swap onto lo leads to depends on further lookups. */
    if (!interface->up || !interface->carrier || interface->mtu <= labels ||
        (interface->index == LOOPBACK_INDEX && depth > 0))
        return 0;
    return interface->mtu - labels;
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
    if (request != NULL)
        nla_put_u32(request, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
    if (request != NULL && name != NULL)
        nla_put_string(request, IFLA_ALT_IFNAME, name);
    errno = netlink_ask(socket, request, keep_interface, interface, problem);
    return errno == 0;
}

/* Starts again whenever the kernel says that the list changed under the dump. */
static bool list_whole(struct nl_sock *socket, struct nl_msg *(*request)(void),
                       netlink_reader *reader, struct vector *items, struct problem *problem)
{
    int error = EINTR;

    for (int attempt = 0; error == EINTR && attempt < DUMP_ATTEMPTS; attempt++) {
        items->count = 0;
        error = netlink_ask(socket, request(), reader, items, problem);
    }
    if (error != 0)
        return false;
    if (items->failed)
        return complain(problem, "out of memory");
    return true;
}

static struct nl_msg *request_interfaces(void)
{
    struct ifinfomsg header = {0};
    struct nl_msg *request = netlink_message(RTM_GETLINK, NLM_F_DUMP, &header, sizeof(header));

    if (request != NULL)
        nla_put_u32(request, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
    return request;
}

static void add_interface(struct nlmsghdr *message, void *interfaces)
{
    struct interface interface;

    if (interface_read(message, &interface))
        vector_add(interfaces, &interface, sizeof(interface));
}

bool interface_list(struct nl_sock *socket, struct vector *interfaces, struct problem *problem)
{
    return list_whole(socket, request_interfaces, add_interface, interfaces, problem);
}

static bool read_address(struct nlmsghdr *message, struct interface_address *own)
{
    const struct ifaddrmsg *header = nlmsg_data(message);
    struct nlattr *local = nlmsg_find_attr(message, sizeof(*header), IFA_LOCAL);

    /* Where both are given, IFA_ADDRESS is the peer's. */
    if (local == NULL)
        local = nlmsg_find_attr(message, sizeof(*header), IFA_ADDRESS);
    if (local == NULL || (size_t)nla_len(local) != address_size(header->ifa_family) ||
        header->ifa_scope != RT_SCOPE_UNIVERSE || (header->ifa_flags & IFA_F_TENTATIVE))
        return false;
    own->ifindex = (int)header->ifa_index;
    own->address = address_from(header->ifa_family, nla_data(local));
    return true;
}

static struct nl_msg *request_addresses(void)
{
    struct ifaddrmsg header = {0};

    return netlink_message(RTM_GETADDR, NLM_F_DUMP, &header, sizeof(header));
}

static void add_address(struct nlmsghdr *message, void *addresses)
{
    struct interface_address own;

    if (read_address(message, &own))
        vector_add(addresses, &own, sizeof(own));
}

bool interface_global_addresses(struct nl_sock *socket, struct vector *addresses,
                                struct problem *problem)
{
    return list_whole(socket, request_addresses, add_address, addresses, problem);
}

bool interface_raise(struct nl_sock *socket, int index, struct problem *problem)
{
    struct ifinfomsg header = {.ifi_index = index, .ifi_flags = IFF_UP, .ifi_change = IFF_UP};
    struct nl_msg *request = netlink_message(RTM_SETLINK, 0, &header, sizeof(header));

    return netlink_ask(socket, request, NULL, NULL, problem) == 0;
}

static void keep_link_counters(struct nlmsghdr *message, void *counters)
{
    struct nlattr *found =
        nlmsg_find_attr(message, sizeof(struct if_stats_msg), IFLA_STATS_LINK_64);

    if (found != NULL)
        nla_memcpy(counters, found, sizeof(struct rtnl_link_stats64));
}

static bool get_statistics(struct nl_sock *socket, int index, int kind, netlink_reader *reader,
                           void *result)
{
    struct if_stats_msg header = {
        .ifindex = (uint32_t)index,
        .filter_mask = (uint32_t)IFLA_STATS_FILTER_BIT(kind),
    };
    struct nl_msg *request = netlink_message(RTM_GETSTATS, 0, &header, sizeof(header));
    struct problem problem;

    return netlink_ask(socket, request, reader, result, &problem) == 0;
}

struct rtnl_link_stats64 interface_counters(struct nl_sock *socket, int index)
{
    struct rtnl_link_stats64 counters = {0};

    get_statistics(socket, index, IFLA_STATS_LINK_64, keep_link_counters, &counters);
    return counters;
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
    *counters = (struct mpls_link_stats){0};
    return get_statistics(socket, index, IFLA_STATS_AF_SPEC, keep_counters, counters);
}
