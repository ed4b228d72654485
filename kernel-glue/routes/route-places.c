#include "kernel-glue/routes/route-places.h"

#include <errno.h>

#include "kernel-glue/netlink/interface.h"

void route_places_add(struct route_places *places, const struct route *route, int ifindex)
{
    size_t family = route->family == AF_INET6;

    if (route->family == AF_MPLS) {
        places->known &= places->label_count < COUNT_OF(places->labels);
        if (places->known)
            places->labels[places->label_count++] = route->label;
        return;
    }
    if (route->hop_count > 1 ||
        (places->families[family].any && places->families[family].ifindex != ifindex))
        ifindex = 0;
    places->families[family].any = true;
    places->families[family].ifindex = ifindex;
}

/* The kernel has then deleted its IP routes, and a dump would walk the whole table for nothing. */
static bool is_down_or_gone(struct nl_sock *socket, int ifindex)
{
    struct interface interface;
    struct problem ignored;

    if (ifindex == 0)
        return false;
    return interface_get(socket, ifindex, NULL, &interface, &ignored) ? !interface.up
                                                                      : errno == ENODEV;
}

bool route_places_visit(const struct route_places *places, struct nl_sock *socket,
                        fib_reader *reader, void *context, struct problem *problem)
{
    for (size_t i = 0; i < places->label_count; i++)
        if (!fib_find_label(socket, places->labels[i], reader, context))
            return complain(problem, "cannot read a label route: %s", strerror(errno));
    for (size_t i = 0; i < COUNT_OF(places->families); i++) {
        uint8_t family = i == 0 ? AF_INET : AF_INET6;
        int ifindex = places->families[i].ifindex;

        if (!places->families[i].any || is_down_or_gone(socket, ifindex))
            continue;
        if (fib_dump_by(socket, family, ROUTE_PROTOCOL, ifindex, reader, context, problem))
            continue;
        /* A dump also fails if the interface has just gone. */
        if (!is_down_or_gone(socket, ifindex))
            return false;
    }
    return true;
}
