#include "kernel-glue/bpf/exception-filter.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <string.h>

#include <exceptions.skel.h>

#include "kernel-glue/bpf/attach.h"

static struct exceptions_bpf *loaded;
static struct ring_buffer *ring;
static deferred_reader *read_packet;

static int pass_packet(void *unused, void *packet, size_t size)
{
    (void)unused;
    (void)size;
    read_packet(packet);
    return 0;
}

bool exception_filter_load(deferred_reader *reader, struct problem *problem)
{
    read_packet = reader;
    loaded = exceptions_bpf__open_and_load();
    if (loaded != NULL)
        ring = ring_buffer__new(bpf_map__fd(loaded->maps.deferred), pass_packet, NULL, NULL);
    return ring != NULL || complain(problem, "cannot load the eBPF programs: %s", strerror(errno));
}

int exception_filter_for_socket(void)
{
    return bpf_program__fd(loaded->progs.mplscp_capture);
}

/* On an Ethernet it comes first; on a link it must follow the link's own program. */
int exception_filter_watch(int ifindex, bool ethernet)
{
    return tcx_link(
        ifindex,
        bpf_program__fd(ethernet ? loaded->progs.mplscp_watch_e : loaded->progs.mplscp_watch),
        ethernet);
}

static bool set(const struct bpf_map *map, uint32_t key, const void *value, struct problem *problem)
{
    return bpf_map_update_elem(bpf_map__fd(map), &key, value, BPF_ANY) == 0 ||
           complain(problem, "cannot update an eBPF map: %s", strerror(errno));
}

bool exception_filter_set_port(int ifindex, uint32_t flags, struct problem *problem)
{
    if (flags != 0)
        return set(loaded->maps.ports, (uint32_t)ifindex, &flags, problem);
    bpf_map_delete_elem(bpf_map__fd(loaded->maps.ports), &ifindex);
    return true;
}

bool exception_filter_set_block(uint32_t index, const struct label_block *block,
                                struct problem *problem)
{
    return set(loaded->maps.summaries, index, block, problem);
}

void exception_filter_set_listening(bool listening)
{
    __atomic_store_n(&loaded->bss->listening, listening, __ATOMIC_SEQ_CST);
}

int exception_filter_deferred_fd(void)
{
    return ring_buffer__epoll_fd(ring);
}

void exception_filter_read_deferred(void)
{
    ring_buffer__consume(ring);
}

uint64_t exception_filter_overruns(void)
{
    return __atomic_exchange_n(&loaded->bss->overruns, 0, __ATOMIC_RELAXED);
}

int exception_filter_for_relay(void)
{
    return bpf_program__fd(loaded->progs.mplscp_relay);
}

bool exception_filter_count_key(uint64_t key, bool one_more)
{
    int map = bpf_map__fd(loaded->maps.wanted_keys);
    uint32_t links = 0;

    bpf_map_lookup_elem(map, &key, &links);
    links = one_more ? links + 1 : links - 1;
    return (links > 0 ? bpf_map_update_elem(map, &key, &links, BPF_ANY)
                      : bpf_map_delete_elem(map, &key)) == 0;
}
