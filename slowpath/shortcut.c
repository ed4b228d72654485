#include "slowpath/shortcut.h"

#include "mplscp/wire.h"

void shortcut_fill(struct shortcut *shortcut, const struct mirror *mirror)
{
    const struct label_route *route = mirror->routes.items;
    const struct port *port = mirror->ports.items;

    for (size_t i = 0; i < SHORTCUT_SLOTS; i++) {
        shortcut->labels[i] = SHORTCUT_ROOM_MASK;
        shortcut->ports[i] = 0;
    }
    for (size_t i = 0; i < mirror->routes.count; i++, route++) {
        uint32_t *slot = &shortcut->labels[route->label % SHORTCUT_SLOTS];

        if (route->local)
            *slot |= SHORTCUT_LOCAL;
        else
            *slot = (*slot & SHORTCUT_LOCAL) |
                    (uint32_t)smaller(*slot & SHORTCUT_ROOM_MASK, route->most_room);
    }
    for (size_t i = 0; i < mirror->ports.count; i++, port++)
        if (port->input)
            shortcut->ports[port->interface.index % SHORTCUT_SLOTS] |=
                port->interface.ethernet ? SHORTCUT_ETHERNET : SHORTCUT_NO_HEADER;
}
