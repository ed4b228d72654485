#include "kernel-glue/dataplane.h"

#include <errno.h>
#include <unistd.h>

#include "kernel-glue/netlink/settings.h"
#include "kernel-glue/registry/control.h"
#include "kernel-glue/registry/helper.h"

bool dataplane_open(struct dataplane *plane, const char *name, int unit, struct interface *found,
                    struct problem *problem)
{
    *plane = (struct dataplane){.entry = -1, .lock = -1, .socket = netlink_open(problem)};
    if (plane->socket != NULL && interface_get(plane->socket, 0, name, found, problem)) {
        plane->filter = (struct label_filter){.ifindex = found->index, .unit = unit, .program = -1};
        plane->status.pid = getpid();
        plane->status.ifindex = found->index;
        plane->status.unit = unit;
        plane->status.report_size = sizeof(struct route_report);
        memcpy(plane->status.interface, found->name, sizeof(found->name));
        plane->entry = registry_enrol(&plane->registry, &plane->status, plane->id, problem);
    }
    if (plane->entry < 0)
        nl_socket_free(plane->socket);
    return plane->entry >= 0;
}

void dataplane_publish(const struct dataplane *plane)
{
    registry_publish(plane->entry, &plane->status);
}

bool dataplane_interface(struct dataplane *plane, struct interface *interface,
                         struct problem *problem)
{
    if (!interface_get(plane->socket, plane->status.ifindex, NULL, interface, problem))
        return false;
    memcpy(plane->status.interface, interface->name, sizeof(interface->name));
    return true;
}

static bool set_input(struct dataplane *plane, bool on, struct problem *problem)
{
    struct interface link;

    if (!dataplane_interface(plane, &link, problem) || !mpls_input_set(link.name, on, problem))
        return false;
    plane->input_on = on;
    return true;
}

void dataplane_stop_input(struct dataplane *plane)
{
    struct problem ignored; /* it fails when the interface is gone */

    if (plane->input_on)
        set_input(plane, false, &ignored);
}

/* Explicit NULL and every local pop send the rest of the stack round through lo. */
static bool open_loopback(struct dataplane *plane, struct problem *problem)
{
    struct interface loopback;

    return interface_get(plane->socket, LOOPBACK_INDEX, NULL, &loopback, problem) &&
           (loopback.up || interface_raise(plane->socket, LOOPBACK_INDEX, problem)) &&
           mpls_input_set(loopback.name, true, problem);
}

static bool prepare_namespace(struct dataplane *plane, struct problem *problem)
{
    const struct route_goal *routes = &plane->goal.routes;
    uint32_t highest = LABEL_FIRST - 1;

    if (!plane->goal.input && routes->count == 0)
        return true;
    for (size_t i = 0; i < routes->count; i++)
        if (routes->set->routes[i].route.label > highest)
            highest = routes->set->routes[i].route.label;
    return mpls_label_table_grow(highest, problem) && open_loopback(plane, problem);
}

enum pass_result dataplane_begin(struct dataplane *plane, const struct dataplane_goal *goal,
                                 struct problem *problem)
{
    struct interface link = {0};

    plane->lock = registry_lock(&plane->registry);
    if (plane->lock < 0 && errno == EAGAIN)
        return PASS_BUSY;
    if (plane->lock < 0) {
        complain(problem, "cannot lock the registry in /run/mplscp: %s", strerror(errno));
        return PASS_FAILED;
    }
    plane->goal = *goal;
    if (!ownership_survey(&plane->ownership, &plane->registry, plane->id)) {
        *problem = plane->ownership.problem;
        return PASS_FAILED;
    }
    if ((goal->routes.count > 0 && !dataplane_interface(plane, &link, problem)) ||
        !prepare_namespace(plane, problem) ||
        !route_sync_begin(&plane->sync, plane->socket, &plane->ownership, &link, goal->routes,
                          problem))
        return PASS_FAILED;
    return PASS_RUNNING;
}

static void list_accepted(const struct dataplane *plane, struct label_bitmap *bitmap)
{
    const struct accept_list *accept = plane->goal.accept;

    for (size_t i = 0; i < accept->count; i++)
        label_bitmap_accept(bitmap, accept->ranges[i].first, accept->ranges[i].last);
    for (size_t i = 0; i < plane->goal.routes.count; i++) {
        const struct route *route = &plane->goal.routes.set->routes[i].route;
        const struct route_state *state = &plane->sync.states[i];

        /* A label that was refused leads down somebody else's path. */
        if (route->family != AF_MPLS || state->standing != ROUTE_IN_PLACE)
            continue;
        if (accept->own_routes)
            label_bitmap_accept(bitmap, route->label, route->label);
        if (state->ifindex == LOOPBACK_INDEX && route->out.depth == 0)
            label_bitmap_note_local_pop(bitmap, route->label);
    }
}

static bool settle_filter(struct dataplane *plane, struct problem *problem)
{
    struct label_bitmap *bitmap;
    struct problem why;
    bool applied;

    plane->status.filtering = plane->goal.input && plane->goal.accept->restricted;
    if (!plane->status.filtering) {
        label_filter_remove(&plane->filter, plane->socket);
        return true;
    }
    bitmap = calloc(1, sizeof(*bitmap));
    if (bitmap == NULL)
        return complain(problem, "out of memory");
    list_accepted(plane, bitmap);
    applied = label_filter_apply(&plane->filter, plane->socket, &plane->registry, bitmap, &why);
    free(bitmap);
    return applied || complain(problem, "cannot install the mpls-accept filter: %s", why.text);
}

/* Removes what nobody uses any more, and lets refused links try for the routes just freed. */
static void settle_neighbours(struct dataplane *plane)
{
    bool filtering = plane->status.filtering;
    bool wants_helper = plane->status.wants_helper;

    for (size_t i = 0; i < plane->ownership.entries.count; i++) {
        const struct registry_entry *other = ownership_neighbour(&plane->ownership, i);

        if (other == NULL)
            continue;
        filtering |= other->status.filtering;
        wants_helper |= other->status.wants_helper;
        if (other->status.waiting && plane->sync.freed_any) {
            int fd = control_send(&plane->registry, other->id, CONTROL_RETRY);

            if (fd >= 0)
                close(fd);
        }
    }
    if (!filtering)
        label_guard_remove(plane->socket, &plane->registry);
    if (!wants_helper) {
        registry_remove(&plane->registry, HELPER_NAME, REGISTRY_SOCKET);
        registry_remove(&plane->registry, HELPER_NAME, HELPER_COUNTERS);
    }
}

enum pass_result dataplane_step(struct dataplane *plane, struct problem *problem)
{
    if (route_sync_has_work(&plane->sync))
        return route_sync_step(&plane->sync, problem) ? PASS_RUNNING : PASS_FAILED;
    if (!route_sync_finish(&plane->sync, problem) || !settle_filter(plane, problem) ||
        (plane->goal.input && !set_input(plane, true, problem)))
        return PASS_FAILED;
    plane->status.waiting = plane->sync.refused > 0;
    dataplane_publish(plane);
    settle_neighbours(plane);
    return PASS_DONE;
}

void dataplane_end(struct dataplane *plane)
{
    route_sync_free(&plane->sync);
    ownership_free(&plane->ownership);
    if (plane->lock >= 0)
        registry_unlock(plane->lock);
    plane->lock = -1;
}

void dataplane_close(struct dataplane *plane)
{
    dataplane_end(plane);
    label_filter_remove(&plane->filter, plane->socket);
    if (!registry_has(&plane->registry, plane->id, REGISTRY_CLAIMS))
        registry_forget(&plane->registry, plane->id);
    close(plane->entry);
    registry_close(&plane->registry);
    nl_socket_free(plane->socket);
}
