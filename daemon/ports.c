#include "daemon/ports.h"

static struct vector ports; /* struct port *, by index */

struct port *port_at(size_t place)
{
    return place < ports.count ? ((struct port **)ports.items)[place] : NULL;
}

/* Where the port with this index is, or belongs. */
static size_t place_of(int ifindex)
{
    size_t low = 0, high = ports.count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (port_at(middle)->interface.index < ifindex)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct port *port_find(int ifindex)
{
    struct port *port = port_at(place_of(ifindex));

    return port != NULL && port->interface.index == ifindex ? port : NULL;
}

struct port *port_add(const struct interface *interface)
{
    size_t place = place_of(interface->index), count = ports.count;
    struct port *port = calloc(1, sizeof(*port));
    struct port **all;

    if (port != NULL)
        vector_add(&ports, &port, sizeof(struct port *));
    if (port == NULL || ports.count == count) {
        free(port);
        return NULL;
    }
    all = ports.items;
    memmove(all + place + 1, all + place, (count - place) * sizeof(struct port *));
    all[place] = port;
    port->interface = *interface;
    return port;
}

void port_remove(struct port *port)
{
    size_t place = place_of(port->interface.index);
    struct port **all = ports.items;

    memmove(all + place, all + place + 1, (--ports.count - place) * sizeof(struct port *));
    free(port);
}
