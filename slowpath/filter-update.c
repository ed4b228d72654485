#include "slowpath/filter-update.h"

#include <unistd.h>

#include "kernel-glue/bpf/exception-filter.h"
#include "mplscp/wire.h"

enum {
    BLOCKS = (LABEL_LAST + 1) / LABELS_IN_BLOCK,
};

/* An interface that has had MPLS input on. Its hook stays until it goes: removing one is slow. */
struct hooked_port {
    int ifindex;
    int hook; /* -1 if the kernel refused */
    bool needs_socket;
};

static struct vector hooked;                        /* struct hooked_port */
static struct vector changed_ports, changed_blocks; /* int; uint32_t */
static uint8_t block_is_listed[BLOCKS / 8];
static size_t ports_needing_socket;

static void port_changed(int ifindex)
{
    vector_add(&changed_ports, &ifindex, sizeof(ifindex));
}

static void label_changed(uint32_t label)
{
    uint32_t block = label / LABELS_IN_BLOCK;

    if (block_is_listed[block / 8] >> block % 8 & 1)
        return;
    block_is_listed[block / 8] |= (uint8_t)(1U << block % 8);
    vector_add(&changed_blocks, &block, sizeof(block));
}

const struct mirror_observer filter_observer = {port_changed, label_changed};

static bool update_block(uint32_t index, struct problem *problem)
{
    struct label_block block = {0};
    struct label_route route;

    block_is_listed[index / 8] &= (uint8_t) ~(1U << index % 8);
    for (uint32_t i = 0; i < LABELS_IN_BLOCK; i++)
        if (mirror_route(index * LABELS_IN_BLOCK + i, &route))
            block.summaries[i] = (uint32_t)smaller(route.most_room, SUMMARY_ROOM_MASK) |
                                 route.action << SUMMARY_ACTION_SHIFT |
                                 (route.by_opened_link ? SUMMARY_BY_OPENED_LINK : 0U);
    return exception_filter_set_block(index, &block, problem);
}

/* What passes through lo was judged where it came in. */
static uint32_t flags_of(const struct port *port)
{
    if (port == NULL || !port->input || port->interface.index == LOOPBACK_INDEX)
        return 0;
    return PORT_PRESENT | (port->interface.ethernet ? PORT_ETHERNET : 0U) |
           (port->link.opened ? PORT_OPENED : 0U) |
           (port->link.opened && port->link.pops_return ? PORT_POPS_RETURN : 0U);
}

static struct hooked_port *find_hooked(int ifindex)
{
    struct hooked_port *all = hooked.items;

    for (size_t i = hooked.count; i-- > 0;)
        if (all[i].ifindex == ifindex)
            return &all[i];
    return NULL;
}

static void update_hook(int ifindex, const struct port *port, uint32_t flags)
{
    struct hooked_port *known = find_hooked(ifindex);

    if (known == NULL && flags != 0) {
        int hook = exception_filter_watch(ifindex, port->interface.ethernet);

        vector_add(&hooked, &(struct hooked_port){ifindex, hook, false}, sizeof(*known));
        known = find_hooked(ifindex);
    }
    if (known == NULL)
        return;
    ports_needing_socket -= known->needs_socket;
    /* Only a link whose pops return is sure to keep the program on lo in place. */
    known->needs_socket = flags != 0 && (known->hook < 0 ||
                                         (flags & (PORT_OPENED | PORT_POPS_RETURN)) == PORT_OPENED);
    ports_needing_socket += known->needs_socket;
    if (port != NULL)
        return;
    if (known->hook >= 0)
        close(known->hook);
    *known = ((struct hooked_port *)hooked.items)[--hooked.count];
}

bool filter_update(struct problem *problem)
{
    for (size_t i = 0; i < changed_blocks.count; i++)
        if (!update_block(((uint32_t *)changed_blocks.items)[i], problem))
            return false;
    for (size_t i = 0; i < changed_ports.count; i++) {
        int ifindex = ((int *)changed_ports.items)[i];
        const struct port *port = mirror_port(ifindex);

        if (!exception_filter_set_port(ifindex, flags_of(port), problem))
            return false;
        update_hook(ifindex, port, flags_of(port));
    }
    changed_blocks.count = changed_ports.count = 0;
    return !(changed_blocks.failed || changed_ports.failed || hooked.failed) ||
           complain(problem, "out of memory");
}

bool filter_needs_socket(void)
{
    return ports_needing_socket > 0;
}
