/* Derives each label's summary from its route: see labels.h. */
#include "daemon/labels.h"

#include "daemon/bpf/tables.h"
#include "kernel-glue/routes/route-plan.h"
#include "mplscp/wire.h"

enum {
    SEVERAL_HOPS = -1,
};

/*
 * Enough of a route to derive its summary again. A multipath route is read from the kernel instead.
 */
struct record {
    int32_t ifindex; /* 0 for no route */
    uint8_t depth;
    bool ours;
};

static struct nl_sock *requests;
static struct record *pages[LABEL_PAGES];
static size_t route_count;

void labels_start(struct nl_sock *socket)
{
    requests = socket;
}

static struct record *record_of(uint32_t label)
{
    struct record **page;

    if (requests == NULL || label < LABEL_FIRST || label > LABEL_LAST)
        return NULL;
    page = &pages[label / LABELS_IN_PAGE];
    if (*page == NULL && tables_summary(label) != NULL)
        *page = calloc(LABELS_IN_PAGE, sizeof(**page));
    return *page != NULL ? &(*page)[label % LABELS_IN_PAGE] : NULL;
}

static uint32_t summarise_hop(int ifindex, uint32_t depth)
{
    struct attached_interface *attached = attached_find(ifindex);
    uint32_t room;

    if (attached == NULL)
        return 0;
    attached->has_labels = true;
    room = (uint32_t)smaller(interface_room(&attached->interface, depth), SUMMARY_ROOM_MASK);
    if (room == 0)
        return 0;
    return room | ((attached->terms.flags & POLICY_SERVED) ? SUMMARY_BY_SERVED_LINK : 0U) |
           label_action_of(&(struct next_hop){.out.depth = depth}, &attached->interface)
               << SUMMARY_ACTION_SHIFT;
}

/*
 * We cannot tell which next hop the kernel will pick, so the summary has the largest room of any:
 * only a packet above that is surely dropped.
 */
static uint32_t summarise(const struct route *route)
{
    const uint32_t action = (uint32_t)SUMMARY_ACTION_MASK << SUMMARY_ACTION_SHIFT;
    uint32_t summary = 0;

    for (const struct next_hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        uint32_t one = hop->ifindex == LOOPBACK_INDEX && route->hop_count > 1
                           ? 0
                           : summarise_hop(hop->ifindex, hop->out.depth);
        uint32_t roomier =
            (one & SUMMARY_ROOM_MASK) > (summary & SUMMARY_ROOM_MASK) ? one : summary;
        bool differs = summary != 0 && one != 0 && ((one ^ summary) & action) != 0;

        summary =
            (roomier | ((one | summary) & SUMMARY_BY_SERVED_LINK)) & (differs ? ~action : ~0U);
    }
    return summary;
}

static void set_record(struct record *record, struct record value)
{
    route_count = route_count - (record->ifindex != 0) + (value.ifindex != 0);
    *record = value;
}

bool labels_have_routes(void)
{
    return route_count > 0;
}

static void publish(uint32_t label, const struct record *record, uint32_t summary)
{
    *tables_summary(label) = summary != 0 && record->ours ? summary | SUMMARY_OURS : summary;
}

void labels_add(const struct fib_route *found, void *unused)
{
    const struct route *route = &found->route;
    struct record *record = record_of(route->label);

    (void)unused;
    if (record == NULL)
        return;
    set_record(record,
               (struct record){route->hop_count > 1 ? SEVERAL_HOPS : route->hops->ifindex,
                               (uint8_t)route->hops->out.depth, found->protocol == ROUTE_PROTOCOL});
    publish(route->label, record, summarise(route));
}

static void forget(uint32_t label, struct record *record)
{
    set_record(record, (struct record){0});
    publish(label, record, 0);
}

void labels_remove(const struct fib_route *found, void *unused)
{
    struct record *record = record_of(found->route.label);

    (void)unused;
    if (record != NULL)
        forget(found->route.label, record);
}

static void refresh(uint32_t label, struct record *record)
{
    if (record->ifindex == SEVERAL_HOPS)
        fib_find_label(requests, label, labels_add, NULL);
    else
        publish(label, record, summarise_hop(record->ifindex, record->depth));
}

void labels_take_stated(const struct stated_label *stated, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct record *record = record_of(stated[i].label);

        if (record == NULL || (record->ifindex != 0 && !record->ours))
            continue;
        set_record(record,
                   (struct record){stated[i].ifindex != 0 ? stated[i].ifindex : SEVERAL_HOPS,
                                   (uint8_t)stated[i].depth, true});
        refresh(stated[i].label, record);
    }
}

/* Visits each label that may leave by this interface, or every label if the index is 0. */
static void visit_records(int ifindex, void (*visit)(uint32_t label, struct record *record))
{
    for (uint32_t page = 0; page < LABEL_PAGES; page++) {
        struct record *record = pages[page];

        for (uint32_t i = 0; record != NULL && i < LABELS_IN_PAGE; i++, record++)
            if (record->ifindex != 0 &&
                (ifindex == 0 || record->ifindex == ifindex || record->ifindex == SEVERAL_HOPS))
                visit(page * LABELS_IN_PAGE + i, record);
    }
}

void labels_follow_interface(const struct attached_interface *attached)
{
    if (attached->has_labels)
        visit_records(attached->interface.index, refresh);
}

/* Flags a record as stale until the dump confirms it. Its summary stays in force meanwhile. */
static void flag_as_stale(uint32_t label, struct record *record)
{
    (void)label;
    record->depth = UINT8_MAX;
}

static void forget_if_stale(uint32_t label, struct record *record)
{
    if (record->depth == UINT8_MAX)
        forget(label, record);
}

bool labels_read_all(struct problem *problem)
{
    visit_records(0, flag_as_stale);
    if (requests == NULL)
        return true;
    if (!fib_dump(requests, AF_MPLS, ANY_PROTOCOL, labels_add, NULL, problem))
        return false;
    visit_records(0, forget_if_stale);
    return true;
}
