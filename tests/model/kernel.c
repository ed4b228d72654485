/* Linux's interfaces, routes and MPLS sysctls, behind rtnetlink. Routes have one next hop. */
#include <errno.h>
#include <linux/if_arp.h>
#include <stdio.h>

#include "kernel-glue/netlink/settings.h"
#include "tests/model/calls.h"
#include "tests/model/model.h"

struct kernel_interface *kernel_device(const struct link *link, enum device device)
{
    return &world->interfaces[device == DEVICE_PPP ? DEVICE_PPP + unit_of(link) : (int)device];
}

struct kernel_interface *kernel_interface(int index)
{
    for (size_t i = 0; index != 0 && i < COUNT_OF(world->interfaces); i++)
        if (world->interfaces[i].index == index)
            return &world->interfaces[i];
    return NULL;
}

static struct kernel_interface *interface_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(world->interfaces); i++) {
        struct kernel_interface *interface = &world->interfaces[i];

        if (interface->index != 0 && strcmp(interface->name, name) == 0)
            return interface;
    }
    return NULL;
}

static void queue_event(uint64_t key, uint32_t port)
{
    if (world->event_count == EVENTS_MAX)
        world->events[0] = (struct event){0};
    else
        world->events[world->event_count++] = (struct event){key, port};
}

static void announce(struct nlmsghdr *message, uint32_t port)
{
    message->nlmsg_pid = port;
    event_keys(message, queue_event);
}

static void announce_route(const struct kernel_route *route, int type, int flags, uint32_t port)
{
    struct kernel_route copy = *route;
    struct nlmsghdr *message = (struct nlmsghdr *)copy.message;

    message->nlmsg_type = (uint16_t)type;
    message->nlmsg_flags = (uint16_t)flags;
    announce(message, port);
}

static struct nl_msg *describe(const struct kernel_interface *interface, int type)
{
    struct ifinfomsg header = {
        .ifi_type = interface->index == DEVICE_LO   ? ARPHRD_LOOPBACK
                    : interface->index < DEVICE_PPP ? ARPHRD_ETHER
                                                    : ARPHRD_PPP,
        .ifi_index = interface->index,
        .ifi_flags = interface->up ? IFF_UP | IFF_LOWER_UP : 0,
    };
    struct nl_msg *message = netlink_message(type, 0, &header, sizeof(header));

    nla_put_string(message, IFLA_IFNAME, interface->name);
    nla_put_u32(message, IFLA_MTU, 1500);
    return message;
}

static void announce_interface(const struct kernel_interface *interface, int type)
{
    struct nl_msg *message = describe(interface, type);

    announce(nlmsg_hdr(message), 0);
    nlmsg_free(message);
}

static void drop_routes(int ifindex, int first_key)
{
    for (int key = first_key; key < KEYS; key++) {
        struct kernel_route *route = &world->routes[key];

        if (route->serial == 0 || route->ifindex != ifindex)
            continue;
        if (key < LABEL_KEYS || key >= FIRST_IPV6_KEY) /* IPv4 routes go unannounced */
            announce_route(route, RTM_DELROUTE, 0, 0);
        route->serial = 0;
        rules_route_lost(key);
    }
}

void kernel_set_up(struct kernel_interface *interface, bool up)
{
    if (interface->up == up)
        return;
    trace("sets %s %s", interface->name, up ? "up" : "down");
    interface->up = up;
    if (!up)
        drop_routes(interface->index, LABEL_KEYS);
    announce_interface(interface, RTM_NEWLINK);
    rules_check_ingress();
}

void kernel_start(void)
{
    world->interfaces[DEVICE_LO] = (struct kernel_interface){DEVICE_LO, "lo", .up = true};
    world->interfaces[DEVICE_ETH0] = (struct kernel_interface){DEVICE_ETH0, "eth0", .up = true};
    world->interfaces[DEVICE_ETH1] = (struct kernel_interface){DEVICE_ETH1, "eth1", .up = true};
    world->last_ifindex = DEVICE_MISSING;
}

void kernel_add_ppp(const struct link *link)
{
    struct kernel_interface *interface = kernel_device(link, DEVICE_PPP);

    *interface = (struct kernel_interface){.index = ++world->last_ifindex};
    snprintf(interface->name, sizeof(interface->name), "ppp%d", unit_of(link));
    announce_interface(interface, RTM_NEWLINK);
}

void kernel_remove_ppp(struct link *link)
{
    struct kernel_interface *interface = kernel_device(link, DEVICE_PPP);

    if (interface->index == 0)
        return;
    kernel_set_up(interface, false);
    drop_routes(interface->index, 0);
    announce_interface(interface, RTM_DELLINK);
    *interface = (struct kernel_interface){0};
    link->filtered = link->passes = false;
}

struct requested {
    int key;
    struct kernel_route route;
};

static void note_route(const struct fib_route *found, void *context)
{
    *(struct requested *)context = (struct requested){
        key_of(&found->route),
        {.protocol = found->protocol,
         .out = found->route.hops->out.labels[0],
         .ifindex = found->route.hops->ifindex},
    };
}

static struct requested read_request(struct nlmsghdr *request)
{
    struct requested requested = {0};

    fib_read(request, note_route, &requested);
    if (request->nlmsg_len > sizeof(requested.route.message) || requested.key < 0 ||
        requested.key >= KEYS)
        violate("routes: a request names a route that is in no file");
    memcpy(requested.route.message, request, request->nlmsg_len);
    return requested;
}

static int put_route(struct requested *new, int flags)
{
    const struct kernel_interface *device = kernel_interface(new->route.ifindex);
    struct kernel_route *place = &world->routes[new->key];
    bool replaces = place->serial != 0;

    if (device == NULL)
        return ENODEV;
    if (new->key < LABEL_KEYS && self != NULL &&FIRST_LABEL + new->key >= world->label_table_size)
        return EINVAL;
    if (new->key >= LABEL_KEYS && !device->up)
        return ENETDOWN;
    if (replaces && ((flags & NLM_F_EXCL) || !(flags & NLM_F_REPLACE)))
        return EEXIST;
    if (!replaces && !(flags & NLM_F_CREATE))
        return ENOENT;
    trace("%s %s to %u dev %s", replaces ? "replaces" : "adds", key_text(new->key), new->route.out,
          device->name);
    new->route.serial = ++world->last_serial;
    rules_before_change(new->key, &new->route);
    *place = new->route;
    announce_route(place, RTM_NEWROUTE, replaces ? NLM_F_REPLACE : 0, port_of(self));
    rules_after_change(new->key);
    return 0;
}

static void remove_route(int key)
{
    trace("deletes %s", key_text(key));
    rules_before_change(key, NULL);
    announce_route(&world->routes[key], RTM_DELROUTE, 0, port_of(self));
    world->routes[key].serial = 0;
    rules_after_change(key);
}

/* A label goes whoever owns it. Only IPv4 compares the labels that a route pushes. */
static int delete_route(const struct requested *old)
{
    const struct kernel_route *found = &world->routes[old->key];

    if (found->serial == 0)
        return old->key < LABEL_KEYS ? 0 : ESRCH;
    if (old->key >= LABEL_KEYS &&
        (found->protocol != old->route.protocol || found->ifindex != old->route.ifindex ||
         (old->key < FIRST_IPV6_KEY && found->out != old->route.out)))
        return ESRCH;
    remove_route(old->key);
    return 0;
}

static void reply(struct vector *replies, const struct nlmsghdr *request, struct nlmsghdr *message)
{
    message->nlmsg_seq = request->nlmsg_seq;
    vector_add_bytes(replies, message, NLMSG_ALIGN(message->nlmsg_len));
}

static void reply_with_route(struct vector *replies, const struct nlmsghdr *request, int key)
{
    struct kernel_route copy = world->routes[key];

    reply(replies, request, (struct nlmsghdr *)copy.message);
    rules_route_seen(key);
}

static int get_routes(struct nlmsghdr *request, struct vector *replies)
{
    const struct rtmsg *filter = nlmsg_data(request);
    int ifindex = (int)netlink_u32(nlmsg_find_attr(request, sizeof(*filter), RTA_OIF));

    if (!(request->nlmsg_flags & NLM_F_DUMP)) {
        int key = read_request(request).key;

        if (world->routes[key].serial == 0)
            return ENETUNREACH;
        reply_with_route(replies, request, key);
        return 0;
    }
    if (ifindex != 0 && kernel_interface(ifindex) == NULL)
        return ENODEV;
    for (int key = 0; key < KEYS; key++) {
        const struct kernel_route *route = &world->routes[key];
        const struct rtmsg *header = nlmsg_data((const struct nlmsghdr *)route->message);

        if (route->serial != 0 && header->rtm_family == filter->rtm_family &&
            (filter->rtm_protocol == ANY_PROTOCOL || filter->rtm_protocol == route->protocol) &&
            (ifindex == 0 || ifindex == route->ifindex))
            reply_with_route(replies, request, key);
    }
    return 0;
}

static int get_interface(struct nlmsghdr *request, struct vector *replies)
{
    const struct ifinfomsg *header = nlmsg_data(request);
    struct nlattr *name = nlmsg_find_attr(request, sizeof(*header), IFLA_ALT_IFNAME);
    struct kernel_interface *interface =
        name != NULL ? interface_named(nla_data(name)) : kernel_interface(header->ifi_index);
    struct nl_msg *answer;

    if (interface == NULL)
        return ENODEV;
    answer = describe(interface, RTM_NEWLINK);
    reply(replies, request, nlmsg_hdr(answer));
    nlmsg_free(answer);
    return 0;
}

static int serve(struct nlmsghdr *request, struct vector *replies)
{
    int type = request->nlmsg_type;
    struct requested requested;

    if (type == NLMSG_NOOP)
        return 0;
    if (type == RTM_GETROUTE)
        return get_routes(request, replies);
    if (type == RTM_GETLINK)
        return get_interface(request, replies);
    if (type != RTM_NEWROUTE && type != RTM_DELROUTE)
        violate("model: there is no netlink request %d", type);
    requested = read_request(request);
    if (fault_fires(FAULT_ROUTE_REFUSED, 20))
        return ENOMEM;
    return type == RTM_NEWROUTE ? put_route(&requested, request->nlmsg_flags)
                                : delete_route(&requested);
}

void kernel_request(struct nlmsghdr *request, struct vector *replies)
{
    int error = serve(request, replies);
    struct {
        struct nlmsghdr header;
        struct nlmsgerr body;
    } end = {{.nlmsg_len = sizeof(end), .nlmsg_type = NLMSG_ERROR}, {-error, *request}};

    if (error != 0 && (request->nlmsg_type == RTM_NEWROUTE || request->nlmsg_type == RTM_DELROUTE))
        trace("cannot %s %s: %s", request->nlmsg_type == RTM_NEWROUTE ? "add" : "delete",
              key_text(read_request(request).key), strerror(error));
    if (error != 0 || (request->nlmsg_flags & NLM_F_ACK))
        reply(replies, request, &end.header);
}

void foreign_put(int key)
{
    struct route_buffer parsed;
    struct requested requested;
    struct problem problem;
    struct nl_msg *request;

    if (!route_parse(line_text(key, (struct line){.device = DEVICE_ETH0, .out = FOREIGN_OUT_LABEL}),
                     &parsed, &problem)) {
        violate("model: %s", problem.text);
        return;
    }
    parsed.hops->ifindex = DEVICE_ETH0;
    request = fib_deletion(&parsed.route); /* for its attributes */
    nlmsg_hdr(request)->nlmsg_type = RTM_NEWROUTE;
    ((struct rtmsg *)nlmsg_data(nlmsg_hdr(request)))->rtm_protocol = RTPROT_STATIC;
    requested = read_request(nlmsg_hdr(request));
    nlmsg_free(request);
    put_route(&requested, NLM_F_CREATE | NLM_F_REPLACE);
}

void foreign_delete(int key)
{
    if (world->routes[key].serial != 0)
        remove_route(key);
}

/* These stand in for settings.c. */

bool mpls_routing_present(void)
{
    return true;
}

bool mpls_load_modules(struct problem *problem)
{
    (void)problem;
    return true;
}

bool kernel_breaks_label_multipath(const char *release)
{
    (void)release;
    return false;
}

bool mpls_label_table_grow(uint32_t highest_label, struct problem *problem)
{
    if (descriptors_are_short())
        return complain(problem, "cannot read platform_labels: %s", strerror(errno));
    if (world->label_table_size <= (long)highest_label)
        world->label_table_size = (long)highest_label + 1;
    return true;
}

bool mpls_input_is_on(const char *name)
{
    const struct kernel_interface *interface = interface_named(name);

    return interface != NULL && interface->input;
}

bool mpls_input_set(const char *name, bool on, struct problem *problem)
{
    struct kernel_interface *interface = interface_named(name);

    if (interface == NULL)
        return complain(problem, "there is no %s", name);
    if (descriptors_are_short())
        return complain(problem, "cannot write to the input of %s: %s", name, strerror(errno));
    if (interface->input != on)
        trace("turns input %s on %s", on ? "on" : "off", name);
    interface->input = on;
    rules_check_ingress();
    return true;
}
