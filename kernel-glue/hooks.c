#include "kernel-glue/hooks.h"

#include <bpf/bpf.h>
#include <errno.h>

#include "kernel-glue/attachments.h"
#include "kernel-glue/old-filter.h"

/* The number is that of the maps' layout: links of another layout have programs of their own. */
#define RECORD "hooks-1"

/* Each thing is written here before it is done, so that a crash leaves nothing unknown. */
struct record {
    struct program_ids ids;
    bool classes;
};

static bool read_record(const struct registry *registry, struct record *record)
{
    bool held;

    return registry_read_held(registry, RECORD, "", record, sizeof(*record), &held);
}

static bool write_record(const struct hooks *hooks, const struct record *record,
                         struct problem *problem)
{
    return registry_write(hooks->registry, RECORD, "", record, sizeof(*record), problem);
}

static struct attacher attacher_of(const struct hooks *hooks)
{
    return (struct attacher){hooks->socket, hooks->registry, hooks->tcx};
}

static struct attachment last_hop(const struct programs *programs)
{
    return (struct attachment){LOOPBACK_INDEX, EGRESS, programs->fd[PROGRAM_LAST_HOP]};
}

static struct attachment on_link(const struct hooks *hooks, enum side side, enum object program)
{
    return (struct attachment){hooks->status->ifindex, side, hooks->programs.fd[program]};
}

/* Lists what carries classes on one interface. A link's own program covers its ingress. */
static size_t class_attachments(const struct programs *programs, const struct interface *interface,
                                struct attachment list[2])
{
    size_t count = 0;

    if (interface->gives_back)
        return 0;
    if (!link_entry_exists(programs, interface->index))
        list[count++] = (struct attachment){
            interface->index, INGRESS,
            programs->fd[interface->ethernet ? PROGRAM_CLASS_IN_ETHERNET : PROGRAM_CLASS_IN]};
    if (interface->index != LOOPBACK_INDEX)
        list[count++] = (struct attachment){
            interface->index, EGRESS,
            programs->fd[interface->ethernet ? PROGRAM_CLASS_OUT_ETHERNET : PROGRAM_CLASS_OUT]};
    return count;
}

static void set_classes_in_use(const struct programs *programs, uint32_t in_use)
{
    bpf_map_update_elem(programs->fd[MAP_CLASSES_IN_USE], &(uint32_t){0}, &in_use, BPF_ANY);
}

static bool classes_are_in_use(const struct programs *programs)
{
    uint32_t in_use = 0;

    bpf_map_lookup_elem(programs->fd[MAP_CLASSES_IN_USE], &(uint32_t){0}, &in_use);
    return in_use != 0;
}

static void detach_classes(const struct hooks *hooks, const struct programs *programs)
{
    struct attacher attacher = attacher_of(hooks);
    struct vector interfaces = {0};
    struct problem ignored;

    set_classes_in_use(programs, false);
    interface_list(hooks->socket, &interfaces, &ignored);
    for (size_t i = 0; i < interfaces.count; i++) {
        const struct interface *interface = (const struct interface *)interfaces.items + i;
        struct attachment list[2];

        /* It may have become a link since. */
        if (hooks->tcx && !interface->ethernet)
            tcx_detach(
                (struct attachment){interface->index, INGRESS, programs->fd[PROGRAM_CLASS_IN]});
        for (size_t count = class_attachments(programs, interface, list); count-- > 0;)
            attacher_remove(&attacher, list[count]);
    }
    vector_free(&interfaces);
}

/* `programs` are those of the record, as far as the kernel still has them. */
static void remove_unneeded(const struct hooks *hooks, const struct programs *programs,
                            struct record *record, struct hook_needs needs)
{
    struct attacher attacher = attacher_of(hooks);
    struct problem ignored;

    if (record->classes && !needs.classes) {
        detach_classes(hooks, programs);
        record->classes = false;
        write_record(hooks, record, &ignored);
    }
    if (!needs.last_hop)
        attacher_remove(&attacher, last_hop(programs));
    if (!needs.programs) {
        attacher_finish(&attacher);
        registry_remove(hooks->registry, RECORD, "");
    }
}

bool hooks_hold(struct hooks *hooks, struct problem *problem)
{
    struct record record;

    if (hooks->status->holds_programs)
        return true;
    hooks->tcx = tcx_is_available();
    if (read_record(hooks->registry, &record)) {
        int error = programs_open(&hooks->programs, &record.ids);

        hooks->status->holds_programs = error == 0;
        if (error == 0)
            return true;
        /* Every link that held them was killed. */
        if (error == ENOENT)
            remove_unneeded(hooks, &hooks->programs, &record, (struct hook_needs){0});
        programs_close(&hooks->programs);
        if (error != ENOENT)
            return complain(problem, "cannot open the eBPF programs: %s", strerror(error));
    }
    if (!programs_load(&hooks->programs, &record.ids, problem))
        return false;
    hooks->status->holds_programs = write_record(hooks, &record, problem);
    if (!hooks->status->holds_programs)
        programs_close(&hooks->programs);
    return hooks->status->holds_programs;
}

void hooks_release(struct hooks *hooks)
{
    if (hooks->status->holds_programs)
        programs_close(&hooks->programs);
    vector_free(&hooks->record.runs);
    hooks->record.entry.ifindex = 0;
    hooks->status->holds_programs = hooks->status->needs_last_hop = false;
}

void hooks_prepare(struct hooks *hooks)
{
    struct problem reported_later;

    if (!hooks_hold(hooks, &reported_later) || !hooks->tcx)
        return;
    hooks->status->needs_last_hop = true;
    tcx_attach(last_hop(&hooks->programs), &reported_later);
    tcx_attach(on_link(hooks, INGRESS, PROGRAM_LINK), &reported_later);
}

bool hooks_apply(struct hooks *hooks, const struct policy *policy, const struct label_table *labels,
                 bool classes, struct problem *problem)
{
    struct attacher attacher;
    struct problem why;

    if (!hooks_hold(hooks, problem))
        return false;
    attacher = attacher_of(hooks);
    hooks->status->needs_last_hop = true;
    if (!link_entry_write(&hooks->programs, &hooks->record, hooks->status->ifindex, policy, labels,
                          problem))
        return false;
    if (!attacher_add(&attacher, last_hop(&hooks->programs), &why))
        return complain(problem, "on lo, %s", why.text);
    if (hooks->tcx || policy_restricts(policy) || classes)
        return attacher_add(&attacher, on_link(hooks, INGRESS, PROGRAM_LINK), problem);
    /* A qdisc of ours would make a script's own `tc qdisc add` fail. */
    attacher_add_if_qdisc(&attacher, on_link(hooks, INGRESS, PROGRAM_LINK));
    return true;
}

void hooks_withdraw(struct hooks *hooks)
{
    struct attacher attacher = attacher_of(hooks);

    hooks->status->needs_last_hop = false;
    if (hooks->record.entry.ifindex == 0)
        return;
    link_entry_remove(&hooks->programs, &hooks->record);
    /* With no entry the programs do nothing, and each change of a tcx hook stalls rtnetlink. */
    if (!hooks->tcx) {
        attacher_remove(&attacher, on_link(hooks, INGRESS, PROGRAM_LINK));
        attacher_remove(&attacher, on_link(hooks, EGRESS, PROGRAM_CLASS_OUT));
    }
}

/* One interface that refuses does not keep the others from getting theirs. */
static bool attach_classes_to(const struct hooks *hooks, const struct interface *interface,
                              struct problem *problem)
{
    struct attacher attacher = attacher_of(hooks);
    struct attachment list[2];
    struct interface still_there;
    struct problem why, ignored;

    for (size_t count = class_attachments(&hooks->programs, interface, list); count-- > 0;)
        if (!attacher_add(&attacher, list[count], &why) &&
            interface_get(hooks->socket, interface->index, NULL, &still_there, &ignored))
            return complain(problem, "on %s, %s", interface->name, why.text);
    return true;
}

bool hooks_attach_classes(struct hooks *hooks, bool all, struct problem *problem)
{
    struct attacher attacher = attacher_of(hooks);
    struct vector interfaces = {0};
    struct record record;
    bool attached;

    if (!all && classes_are_in_use(&hooks->programs))
        return attacher_add(&attacher, on_link(hooks, EGRESS, PROGRAM_CLASS_OUT), problem);
    if (!read_record(hooks->registry, &record))
        return complain(problem, "the record of the eBPF programs is gone from " REGISTRY_ROOT);
    record.classes = true;
    attached = write_record(hooks, &record, problem) &&
               interface_list(hooks->socket, &interfaces, problem);
    for (size_t i = 0; i < interfaces.count; i++)
        attached &= attach_classes_to(hooks, (struct interface *)interfaces.items + i, problem);
    set_classes_in_use(&hooks->programs, interfaces.count > 0);
    vector_free(&interfaces);
    return attached;
}

bool hooks_carry_classes(const struct registry *registry)
{
    struct record record;

    return read_record(registry, &record) && record.classes;
}

static void forget_killed(const struct programs *programs, const struct vector *entries)
{
    const struct registry_entry *entry = entries->items;
    bool any = false;

    for (size_t i = 0; i < entries->count; i++, entry++) {
        if (entry->alive || !entry->status.holds_programs)
            continue;
        link_entry_forget(programs, entry->status.ifindex);
        bpf_map_delete_elem(programs->fd[MAP_EVENT_FILTERS], &entry->status.watch_cookie);
        any = true;
    }
    if (any)
        link_entry_sweep_labels(programs);
}

void hooks_clear_up(struct hooks *hooks, const struct vector *entries, struct hook_needs needs)
{
    bool borrowed = !hooks->status->holds_programs;
    struct record record;
    int error = 0;

    registry_remove(hooks->registry, RECORD, REGISTRY_DRAFT);
    if (!read_record(hooks->registry, &record))
        return;
    if (borrowed) {
        hooks->tcx = tcx_is_available();
        error = programs_open(&hooks->programs, &record.ids);
    }
    if (error == 0)
        forget_killed(&hooks->programs, entries);
    if (error == 0 || error == ENOENT)
        remove_unneeded(hooks, &hooks->programs, &record, needs);
    if (borrowed)
        programs_close(&hooks->programs);
}

bool hooks_counters(const struct registry *registry, const struct link_status *link,
                    struct link_counters *counters)
{
    struct programs programs;
    struct record record;
    bool found;

    *counters = (struct link_counters){0};
    if (!link->filtering &&
        !(link->has_policy && link->up && link->class.highest < LABEL_CLASS_MAX))
        return true;
    if (!link->has_policy)
        return old_filter_drops(registry, link->unit, &counters->dropped);
    if (!read_record(registry, &record))
        return false;
    programs_open(&programs, &record.ids);
    found = link_entry_counters(&programs, link->ifindex, counters);
    programs_close(&programs);
    return found;
}
