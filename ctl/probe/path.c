#include "ctl/probe/path.h"

#include <poll.h>

enum {
    NEIGHBOUR_POLLS = 300,
    NEIGHBOUR_POLL_MS = 10,
};

static bool parse_fec(const char *word, struct path *path, struct problem *problem)
{
    static const struct {
        char name[8];
        uint16_t type;
    } kinds[] = {{"nil", FEC_NIL}, {"generic", FEC_GENERIC}, {"ldp", FEC_LDP}, {"bgp", FEC_BGP}};

    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (strcmp(word, kinds[i].name) != 0)
            continue;
        path->fec_name = kinds[i].name;
        path->fec = (struct echo_fec){kinds[i].type, 1, path->target, path->target_length, 0};
        return kinds[i].type == FEC_NIL || path->target.family != AF_UNSPEC ||
               complain(problem, "--fec %s needs a TARGET to name", word);
    }
    return complain(problem, "bad --fec \"%.64s\"; allowed: nil, generic, ldp or bgp", word);
}

static bool parse_address(const struct invocation *invocation, enum flag flag,
                          struct address *address, struct problem *problem)
{
    struct problem why;

    return invocation->flags[flag] == NULL ||
           address_parse(invocation->flags[flag], address, &why) ||
           complain(problem, "%s: %s", flag_name(flag), why.text);
}

bool path_parse(const struct invocation *invocation, struct path *path, struct problem *problem)
{
    const char *const *flags = invocation->flags;
    const char *labels = flags[FLAG_LABELS], *fec = flags[FLAG_FEC];

    if (labels == NULL && invocation->count == 0)
        return complain(problem, "give a TARGET, or --labels and --dev");
    if (labels == NULL ? flags[FLAG_DEV] != NULL || flags[FLAG_VIA] != NULL
                       : flags[FLAG_DEV] == NULL)
        return complain(problem, "--labels and --dev go together, and --via only with them");
    if ((invocation->count > 0 &&
         !prefix_parse(invocation->operands[0], &path->target, &path->target_length, problem)) ||
        (labels != NULL && !label_stack_parse(labels, &path->hop.out, problem)) ||
        !parse_address(invocation, FLAG_VIA, &path->hop.via, problem) ||
        !parse_address(invocation, FLAG_SOURCE, &path->source, problem))
        return false;
    if (labels != NULL && path->hop.out.depth == 0)
        return complain(problem, "--labels %s pushes no label", labels);
    if (invocation->count > 0 && flags[FLAG_SOURCE] != NULL &&
        path->source.family != path->target.family)
        return complain(problem, "--source %s is not of the family of %s", flags[FLAG_SOURCE],
                        invocation->operands[0]);
    return parse_fec(fec != NULL ? fec : labels != NULL ? "nil" : "generic", path, problem);
}

static bool find_named(struct nl_sock *socket, const struct invocation *invocation, enum flag flag,
                       struct interface *interface, struct problem *problem)
{
    const char *name = invocation->flags[flag];

    return name == NULL ||
           (strlen(name) < DEVICE_NAME_SIZE && interface_get(socket, 0, name, interface, problem) &&
            (flag != FLAG_VRF || interface->vrf_table != 0)) ||
           complain(problem, "%s \"%.64s\": there is no such %s", flag_name(flag), name,
                    flag == FLAG_VRF ? "VRF" : "interface");
}

static bool follow_route(struct nl_sock *socket, const char *word, struct path *path,
                         struct problem *problem)
{
    struct route *route = &path->route.route;
    struct route_buffer picked;
    struct found_route found;

    lookup_prefix(socket, path->vrf.index, &path->source, &path->target, path->target_length,
                  &found);
    if (found.reach.kind == REACH_NONE ||
        !lookup_hop(socket, path->vrf.index, &path->source, &found.within, &picked))
        return complain(problem, "no route to %s%s", word,
                        path->source.family != AF_UNSPEC ? " from that --source" : "");
    path->hop = picked.hops[0];
    /* RFC 8029 section 4.3: behind Implicit NULL, the request goes with no label. */
    if (path->hop.out.depth == 0 && found.reach.kind == REACH_OWN)
        return complain(problem, "%s is this host's own, so its route pushes no label", word);
    route_buffer_fill(&path->route, &found.whole.route);
    /* The kernel need not spell a nexthop object out. */
    if (route->hops[0].ifindex == 0)
        route->hops[0] = path->hop;
    for (size_t i = 0; i < route->hop_count; i++)
        if (interface_get(socket, route->hops[i].ifindex, NULL, &path->device, problem))
            memcpy(route->hops[i].device, path->device.name, DEVICE_NAME_SIZE);
    /* For a VRF's route by an interface outside it, older kernels pick a source outside too. */
    if (path->source.family == AF_UNSPEC)
        path->source = path->vrf.index == 0 ? picked.route.source : route->source;
    if (!interface_get(socket, path->hop.ifindex, NULL, &path->device, problem))
        return false;
    if (path->device.has_neighbours && path->hop.via.family == AF_UNSPEC)
        path->hop.via = found.within;
    return true;
}

static bool follow_labels(struct nl_sock *socket, struct path *path, struct problem *problem)
{
    int vrf = lookup_vrf(socket, path->device.index);

    if (path->device.has_neighbours && path->hop.via.family == AF_UNSPEC)
        return complain(problem, "--dev %s is a LAN; name the next hop with --via",
                        path->device.name);
    if (path->vrf.index == 0 && vrf != 0 && !interface_get(socket, vrf, NULL, &path->vrf, problem))
        return false;
    path->hop.ifindex = path->device.index;
    memcpy(path->hop.device, path->device.name, DEVICE_NAME_SIZE);
    route_buffer_fill(
        &path->route,
        &(struct route){.family = path->target.family,
                        .destination = path->target,
                        .prefix_length = path->target_length,
                        .table = ROUTE_TABLE_MAIN,
                        .metric = path->target.family == AF_INET6 ? ROUTE_IPV6_METRIC : 0,
                        .hop_count = 1,
                        .hops = &path->hop});
    return true;
}

static uint32_t bottom_label(const struct label_stack *stack)
{
    return stack->depth > 0 ? stack->labels[stack->depth - 1] : LABEL_IMPLICIT_NULL;
}

static bool find_source(struct nl_sock *socket, struct path *path, struct problem *problem)
{
    uint32_t bottom = bottom_label(&path->hop.out);
    int family = path->target.family, vrf = path->vrf.index, ifindex = path->device.index;

    if (family == AF_UNSPEC && bottom <= LABEL_IPV6_NULL)
        family = bottom == LABEL_IPV6_NULL ? AF_INET6 : AF_INET;
    return path->source.family != AF_UNSPEC ||
           (family != AF_INET6 &&
            lookup_own_address(socket, AF_INET, vrf, ifindex, 0, &path->source)) ||
           (family != AF_INET &&
            lookup_own_address(socket, AF_INET6, vrf, ifindex, 0, &path->source)) ||
           complain(problem, "this host has no global address that a reply could come to");
}

static bool resolve_next_hop(struct nl_sock *socket, struct path *path, struct problem *problem)
{
    const struct address *via = &path->hop.via;
    char text[ADDRESS_TEXT_SIZE] = "";

    for (int polls = 0; polls < NEIGHBOUR_POLLS; polls++) {
        struct neighbour known = lookup_neighbour(socket, path->device.index, via);

        path->link_address = known.address;
        if (polls == 0 && (known.address.length == 0 || known.stale) &&
            !lookup_solicit(socket, path->device.index, via, problem) && !known.stale)
            break;
        if (known.address.length > 0)
            return true;
        poll(NULL, 0, NEIGHBOUR_POLL_MS);
    }
    address_append(text, sizeof(text), via);
    return complain(problem, "cannot resolve the next hop %s on %s", text, path->device.name);
}

static bool find(struct nl_sock *socket, const struct invocation *invocation, struct path *path,
                 struct problem *problem)
{
    if (!find_named(socket, invocation, FLAG_VRF, &path->vrf, problem) ||
        !find_named(socket, invocation, FLAG_DEV, &path->device, problem) ||
        !(path->device.index != 0 ? follow_labels(socket, path, problem)
                                  : follow_route(socket, invocation->operands[0], path, problem)) ||
        !find_source(socket, path, problem))
        return false;
    memcpy(path->route.route.vrf, path->vrf.name, DEVICE_NAME_SIZE);
    path->fec.label = bottom_label(&path->hop.out);
    path->downstream = lookup_downstream(socket, &path->hop, &path->device);
    return !path->device.has_neighbours || resolve_next_hop(socket, path, problem);
}

bool path_find(const struct invocation *invocation, struct path *path, struct problem *problem)
{
    struct nl_sock *socket = netlink_open(problem);
    bool found = socket != NULL && find(socket, invocation, path, problem);

    nl_socket_free(socket);
    return found;
}
