#include "kernel-glue/label-filter.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <unistd.h>

#include "kernel-glue/bpf/ingress.h"
#include "kernel-glue/netlink/interface.h"
#include "mplscp/hash.h"

#define GUARD "guard"

enum {
    DEPTH_MAX = 32, /* a label deeper than this counts as off the list */
};

/* In the registry, so that any link can find the guard. */
struct guard_record {
    uint32_t program_id;
    uint32_t drops_id;
    bool own_qdisc;
};

enum mark {
    NEXT_LABEL,
    JUDGED,
    REFUSED,
    DROP,
    DROP_UNCOUNTED,
    PASS,
};

/* clang-format off */
#define START_IF_LABELLED \
    ALU_REG(MOV, R6, R1), LOAD_FIELD(R1, protocol), IF(R1, JNE, htons(ETH_P_MPLS_UC), PASS)

/* Expects the unit in R1. */
#define COUNT_AND_DROP(drops) \
    LOOKUP(drops, R1), IF(R0, JEQ, 0, DROP_UNCOUNTED), ALU(MOV, R1, 1), ATOMIC_ADD(R0, R1), \
    MARK(DROP_UNCOUNTED), RETURN(TC_ACT_SHOT)
/* clang-format on */

static int load_link_program(int accepted, int drops, int unit, struct problem *problem)
{
    /* R7: the label's offset. R8: a label above it may lead elsewhere. R9: its entry. */
    struct bpf_insn listing[] = {
        START_IF_LABELLED,
        ALU(MOV, R7, 0),
        ALU(MOV, R8, 0),

        MARK(NEXT_LABEL),
        READ_WORD(R9, R7, PASS),
        ALU_REG(MOV, R1, R9),
        ALU(RSH, R1, LABEL_SHIFT),
        IF(R1, JLE, LABEL_IPV6_NULL, JUDGED),
        ALU(RSH, R1, 6),
        LOOKUP(accepted, R1),
        IF(R0, JEQ, 0, REFUSED),
        LOAD(DW, R2, R0, offsetof(struct label_bits, accepted)),
        LOAD(DW, R3, R0, offsetof(struct label_bits, popped_here)),
        ALU_REG(MOV, R1, R9),
        ALU(RSH, R1, LABEL_SHIFT),
        ALU(AND, R1, 63),
        ALU_REG(RSH, R2, R1),
        ALU(AND, R2, 1),
        IF(R2, JEQ, 0, REFUSED),
        ALU_REG(RSH, R3, R1),
        IF(R3, JSET, 1, JUDGED),
        ALU(MOV, R8, 1),

        MARK(JUDGED),
        IF(R9, JSET, LABEL_BOTTOM_BIT, PASS),
        ALU(ADD, R7, LABEL_ENTRY_SIZE),
        IF(R7, JLT, DEPTH_MAX * LABEL_ENTRY_SIZE, NEXT_LABEL),

        MARK(REFUSED),
        IF(R8, JEQ, 0, DROP),
        TAG_FOR_LABEL_AT(R7),
        ALU(LSH, R1, TAG_PLACE_SHIFT),
        ALU(OR, R1, unit << TAG_UNIT_SHIFT),
        STORE_FIELD(priority, R1),

        MARK(PASS),
        RETURN(TC_ACT_UNSPEC),

        MARK(DROP),
        ALU(MOV, R1, unit),
        COUNT_AND_DROP(drops),
    };

    return bpf_load(BPF_PROG_TYPE_SCHED_CLS, "mplscp_accept", listing, COUNT_OF(listing), problem);
}

static int load_guard_program(int drops, struct problem *problem)
{
    struct bpf_insn listing[] = {
        START_IF_LABELLED,
        ALU(MOV, R7, ETH_HLEN),
        IF_REFUSED_AT(R7, DROP),

        MARK(PASS),
        RETURN(TC_ACT_UNSPEC),

        MARK(DROP),
        LOAD_FIELD(R1, priority),
        ALU(RSH, R1, TAG_UNIT_SHIFT),
        ALU(AND, R1, TAG_UNIT_MASK),
        COUNT_AND_DROP(drops),
    };

    return bpf_load(BPF_PROG_TYPE_SCHED_CLS, "mplscp_guard", listing, COUNT_OF(listing), problem);
}

static void close_if_open(int fd)
{
    if (fd >= 0)
        close(fd);
}

static bool read_guard(const struct registry *registry, struct guard_record *record)
{
    bool held;

    return registry_read_held(registry, GUARD, "", record, sizeof(*record), &held);
}

/* The record is written first, so that a crash leaves no guard that nobody can find. */
static int make_guard(const struct registry *registry, struct guard_record *record,
                      struct problem *problem)
{
    int drops = bpf_map_new(BPF_MAP_TYPE_ARRAY, "mplscp_drops", sizeof(uint64_t), TAG_UNIT_MASK + 1,
                            problem);
    int program = drops >= 0 ? load_guard_program(drops, problem) : -1;

    record->program_id = bpf_id(program);
    record->drops_id = bpf_id(drops);
    close_if_open(drops);
    if (program < 0 || registry_write(registry, GUARD, "", record, sizeof(*record), problem))
        return program;
    close(program);
    return -1;
}

static bool ensure_guard(struct nl_sock *socket, const struct registry *registry,
                         struct guard_record *record, struct problem *problem)
{
    int program = read_guard(registry, record) ? bpf_program_by_id(record->program_id) : -1;
    bool had_qdisc, attached;

    if (program < 0) {
        /* Claimed before it is made, as a route is. */
        if (!ingress_has_qdisc(socket, LOOPBACK_INDEX))
            record->own_qdisc = true;
        program = make_guard(registry, record, problem);
    }
    if (program < 0)
        return false;
    had_qdisc = record->own_qdisc;
    attached = ingress_attach(socket, LOOPBACK_INDEX, program, -1, &record->own_qdisc, problem);
    close(program);
    if (record->own_qdisc != had_qdisc)
        return registry_write(registry, GUARD, "", record, sizeof(*record), problem) && attached;
    return attached;
}

void label_guard_remove(struct nl_sock *socket, const struct registry *registry)
{
    struct guard_record record;
    int program;

    registry_remove(registry, GUARD, REGISTRY_DRAFT);
    if (!read_guard(registry, &record))
        return;
    program = bpf_program_by_id(record.program_id);
    ingress_detach(socket, LOOPBACK_INDEX, program, record.own_qdisc);
    close_if_open(program);
    registry_remove(registry, GUARD, "");
}

void label_bitmap_accept(struct label_bitmap *bitmap, uint32_t first, uint32_t last)
{
    for (uint32_t word = first / 64; word <= last / 64; word++) {
        uint64_t from = word == first / 64 ? UINT64_MAX << first % 64 : UINT64_MAX;
        uint64_t to = word == last / 64 ? UINT64_MAX >> (63 - last % 64) : UINT64_MAX;

        bitmap->words[word].accepted |= from & to;
    }
}

void label_bitmap_note_local_pop(struct label_bitmap *bitmap, uint32_t label)
{
    bitmap->words[label / 64].popped_here |= UINT64_C(1) << label % 64;
}

static uint64_t mix_word(uint64_t hash, uint64_t word)
{
    return hash_mix(hash_mix(hash, (uint32_t)word), (uint32_t)(word >> 32));
}

static uint64_t fingerprint_of(const struct label_bitmap *bitmap, uint32_t drops_id)
{
    uint64_t hash = hash_mix(1, drops_id);

    for (uint32_t i = 0; i < COUNT_OF(bitmap->words); i++)
        if (bitmap->words[i].accepted != 0)
            hash = mix_word(mix_word(hash_mix(hash, i), bitmap->words[i].accepted),
                            bitmap->words[i].popped_here);
    return hash;
}

/* Only the words that have a bit set are stored. */
static int make_accepted_map(const struct label_bitmap *bitmap, struct problem *problem)
{
    uint32_t used = 1;
    int map;

    for (size_t i = 0; i < COUNT_OF(bitmap->words); i++)
        used += bitmap->words[i].accepted != 0;
    map =
        bpf_map_new(BPF_MAP_TYPE_HASH, "mplscp_accepted", sizeof(struct label_bits), used, problem);
    for (uint32_t i = 0; map >= 0 && i < COUNT_OF(bitmap->words); i++) {
        if (bitmap->words[i].accepted != 0 && !bpf_map_set(map, i, &bitmap->words[i])) {
            complain(problem, "cannot fill an eBPF map: %s", strerror(errno));
            close(map);
            return -1;
        }
    }
    return map;
}

static int make_link_program(const struct label_filter *filter, const struct label_bitmap *bitmap,
                             uint32_t drops_id, struct problem *problem)
{
    const uint64_t none = 0;
    int unit = filter->unit & TAG_UNIT_MASK;
    int drops = bpf_map_by_id(drops_id);
    int accepted, program;

    if (drops < 0) {
        complain(problem, "cannot open an eBPF map: %s", strerror(errno));
        return -1;
    }
    if (filter->program < 0) /* the unit's last user may have left a count */
        bpf_map_set(drops, (uint32_t)unit, &none);
    accepted = make_accepted_map(bitmap, problem);
    program = accepted >= 0 ? load_link_program(accepted, drops, unit, problem) : -1;
    close_if_open(accepted);
    close(drops);
    return program;
}

bool label_filter_apply(struct label_filter *filter, struct nl_sock *socket,
                        const struct registry *registry, const struct label_bitmap *accepted,
                        struct problem *problem)
{
    struct guard_record guard;
    uint64_t fingerprint;
    int program;

    if (!ensure_guard(socket, registry, &guard, problem))
        return false;
    fingerprint = fingerprint_of(accepted, guard.drops_id);
    if (filter->program >= 0 && filter->fingerprint == fingerprint)
        return ingress_attach(socket, filter->ifindex, filter->program, -1, &filter->own_qdisc,
                              problem);
    program = make_link_program(filter, accepted, guard.drops_id, problem);
    if (program < 0 || !ingress_attach(socket, filter->ifindex, program, filter->program,
                                       &filter->own_qdisc, problem)) {
        close_if_open(program);
        return false;
    }
    close_if_open(filter->program);
    filter->program = program;
    filter->fingerprint = fingerprint;
    return true;
}

void label_filter_remove(struct label_filter *filter, struct nl_sock *socket)
{
    if (filter->program >= 0 || filter->own_qdisc)
        ingress_detach(socket, filter->ifindex, filter->program, filter->own_qdisc);
    close_if_open(filter->program);
    filter->program = -1;
    filter->own_qdisc = false;
}

bool label_filter_drops(const struct registry *registry, int unit, uint64_t *drops)
{
    struct guard_record record;
    int map = read_guard(registry, &record) ? bpf_map_by_id(record.drops_id) : -1;
    bool found = map >= 0 && bpf_map_get(map, (uint32_t)unit & TAG_UNIT_MASK, drops);

    close_if_open(map);
    return found;
}
