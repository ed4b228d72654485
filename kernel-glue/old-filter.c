#include "kernel-glue/old-filter.h"

#include <bpf/bpf.h>
#include <unistd.h>

#include "kernel-glue/bpf/attach.h"
#include "kernel-glue/netlink/interface.h"

#define RECORD "guard"

struct record {
    uint32_t program_id;
    uint32_t drops_id; /* an array, by the low 16 bits of the PPP unit */
    bool own_qdisc;
};

static bool read_record(const struct registry *registry, struct record *record)
{
    bool held;

    return registry_read_held(registry, RECORD, "", record, sizeof(*record), &held);
}

bool old_filter_drops(const struct registry *registry, int unit, __u64 *drops)
{
    struct record record;
    int map = read_record(registry, &record) ? bpf_map_get_fd_by_id(record.drops_id) : -1;
    bool found = map >= 0 && bpf_map_lookup_elem(map, &(uint32_t){(uint16_t)unit}, drops) == 0;

    if (map >= 0)
        close(map);
    return found;
}

bool old_filter_is_recorded(const struct registry *registry)
{
    return registry_has(registry, RECORD, "");
}

void old_filter_remove(struct nl_sock *socket, const struct registry *registry)
{
    struct record record;
    int program;

    if (!read_record(registry, &record))
        return;
    program = bpf_prog_get_fd_by_id(record.program_id);
    tcx_detach((struct attachment){LOOPBACK_INDEX, INGRESS, program});
    if (program >= 0)
        close(program);
    filter_detach(socket, LOOPBACK_INDEX, INGRESS, "mplscp-accept");
    /* While our own filter stands in its qdisc, the record stays to say whose that is. */
    if (!record.own_qdisc || qdisc_remove_if_empty(socket, LOOPBACK_INDEX))
        registry_remove(registry, RECORD, "");
}
