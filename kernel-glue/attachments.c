#include "kernel-glue/attachments.h"

#define CLAIMS "qdiscs"

/* Adds the interface to the claims, or takes it out. Returns false if that failed. */
static bool set_claim(const struct attacher *attacher, struct vector *claims, int ifindex,
                      bool claimed, struct problem *problem)
{
    int *indexes = claims->items;

    for (size_t i = claims->count; i-- > 0;)
        if (indexes[i] == ifindex)
            indexes[i] = indexes[--claims->count];
    if (claimed)
        vector_add(claims, &ifindex, sizeof(ifindex));
    return registry_write(attacher->registry, CLAIMS, "", claims->items,
                          claims->count * sizeof(int), problem);
}

static bool read_claims(const struct attacher *attacher, struct vector *claims,
                        struct problem *problem)
{
    return registry_read(attacher->registry, CLAIMS, "", sizeof(int), claims, problem);
}

static bool make_qdisc(const struct attacher *attacher, int ifindex, struct problem *problem)
{
    struct vector claims;
    bool made = read_claims(attacher, &claims, problem) &&
                set_claim(attacher, &claims, ifindex, true, problem) &&
                qdisc_add(attacher->socket, ifindex, problem);

    vector_free(&claims);
    return made;
}

bool attacher_add(const struct attacher *attacher, struct attachment what, struct problem *problem)
{
    enum qdisc_kind kind;

    if (attacher->tcx)
        return tcx_attach(what, problem);
    if (!qdisc_find(attacher->socket, what.ifindex, &kind, problem))
        return false;
    if (kind == QDISC_INGRESS && what.side == EGRESS)
        return complain(problem, "the ingress qdisc leaves no room for an egress filter; "
                                 "use clsact in its place");
    return (kind != QDISC_NONE || make_qdisc(attacher, what.ifindex, problem)) &&
           filter_attach(attacher->socket, what, false, problem);
}

void attacher_add_if_qdisc(const struct attacher *attacher, struct attachment what)
{
    struct problem no_qdisc;

    filter_attach(attacher->socket, what, true, &no_qdisc);
}

void attacher_remove(const struct attacher *attacher, struct attachment what)
{
    struct problem ignored;
    struct vector claims;
    enum qdisc_kind kind;

    if (attacher->tcx) {
        tcx_detach(what);
        return;
    }
    /* An ingress qdisc would list its one side for either. */
    if (what.side == INGRESS ||
        (qdisc_find(attacher->socket, what.ifindex, &kind, &ignored) && kind == QDISC_CLSACT))
        filter_detach(attacher->socket, what.ifindex, what.side, FILTER_NAME);
    read_claims(attacher, &claims, &ignored);
    for (size_t i = 0; i < claims.count; i++)
        if (((int *)claims.items)[i] == what.ifindex &&
            qdisc_remove_if_empty(attacher->socket, what.ifindex))
            set_claim(attacher, &claims, what.ifindex, false, &ignored);
    vector_free(&claims);
}

void attacher_finish(const struct attacher *attacher)
{
    registry_remove(attacher->registry, CLAIMS, REGISTRY_DRAFT);
    registry_remove(attacher->registry, CLAIMS, "");
}
