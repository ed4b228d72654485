#include "slowpath/sieve.h"

#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <netinet/in.h>

#include "kernel-glue/label-filter.h"
#include "mplscp/wire.h"
#include "slowpath/datagram.h"
#include "slowpath/shortcut.h"

enum {
    /* The value for an interface with input on. */
    PORT_PRESENT = 1,
    PORT_OPENED = 2,
    PORT_ETHERNET = 4,

    /* The value for a label. They are stored in blocks, to keep the hash table small. */
    ROUTE_ROOM_MASK = 0xffffff,
    ROUTE_LOCAL = 1 << 24,
    ROUTE_OPENED = 1 << 25,
    BLOCK_SHIFT = 4,
    BLOCK_SIZE = 1 << BLOCK_SHIFT,

    /* What the program has found out. */
    FOUND_EXCEPTION = 1,
    FOUND_LINK = PORT_OPENED,

    TTL_ABOVE_ONE = 0xfe,
    LOOKUPS_MAX = 8,
    PORTS_MAX = 16384,
    ROOM_AT = -16, /* places on the program's stack */
    START_AT = -24,
};

enum mark {
    AFTER_ETHERNET,
    TOP_READ,
    SIZE_TEST,
    LONG_WAY,
    NEXT_LABEL,
    NOT_ALERT,
    TTL_TESTED,
    UNCOVER,
    SWITCHED,
    LINK_KNOWN,
    SKIP_LABEL,
    AT_DATAGRAM,
    IPV6,
    AT_TRANSPORT,
    NOT_UDP,
    AT_PAYLOAD,
    DECIDE,
    TAKE,
    IGNORE,
};

struct entry {
    uint32_t key;
    uint32_t values[BLOCK_SIZE];
};

/* An eBPF map, and what it now holds, by key. */
struct map {
    int fd;
    struct vector entries;
};

static struct map ports, labels;
static int shortcut_map;

static int load_program(struct problem *problem)
{
    /* R7: the offset reached. R8: the FOUND_ flags. R9: the last word read. */
    struct bpf_insn listing[] = {
        ALU_REG(MOV, R6, R1),

        /* The shortcut. Here R7 is the length past the top label, and R8 the table. */
        ALU(MOV, R1, 0),
        LOOKUP(shortcut_map, R1),
        IF(R0, JEQ, 0, LONG_WAY),
        ALU_REG(MOV, R8, R0),
        LOAD_FIELD(R7, len),
        ALU(SUB, R7, LABEL_ENTRY_SIZE),
        LOAD_FIELD(R1, ifindex),
        ALU(AND, R1, SHORTCUT_SLOTS - 1),
        ALU_REG(ADD, R0, R1),
        LOAD(B, R0, R0, offsetof(struct shortcut, ports)),
        IF(R0, JEQ, SHORTCUT_ETHERNET, AFTER_ETHERNET),
        IF(R0, JNE, SHORTCUT_NO_HEADER, LONG_WAY),
        READ_FIXED_WORD(0),
        GOTO(TOP_READ),
        MARK(AFTER_ETHERNET),
        ALU(SUB, R7, ETH_HLEN),
        READ_FIXED_WORD(ETH_HLEN),

        MARK(TOP_READ),
        ALU_REG(MOV, R1, R0),
        ALU(AND, R1, TTL_ABOVE_ONE),
        IF(R1, JEQ, 0, LONG_WAY),
        ALU_REG(MOV, R1, R0),
        ALU(RSH, R1, LABEL_SHIFT),
        IF(R1, JEQ, LABEL_ROUTER_ALERT, LONG_WAY),
        ALU(AND, R1, SHORTCUT_SLOTS - 1),
        ALU(LSH, R1, 2),
        ALU_REG(ADD, R8, R1),
        LOAD(W, R1, R8, offsetof(struct shortcut, labels)),
        IF(R0, JSET, LABEL_BOTTOM_BIT, SIZE_TEST),
        IF(R1, JSET, SHORTCUT_LOCAL, LONG_WAY),
        MARK(SIZE_TEST),
        ALU(AND, R1, SHORTCUT_ROOM_MASK),
        IF_REG(R7, JLE, R1, IGNORE),

        MARK(LONG_WAY),
        LOAD_FIELD(R1, pkt_type),
        IF(R1, JNE, PACKET_HOST, IGNORE),
        LOAD_FIELD(R1, ifindex),
        LOOKUP(ports.fd, R1),
        IF(R0, JEQ, 0, IGNORE),
        LOAD(W, R0, R0, 0),
        ALU_REG(MOV, R8, R0),
        ALU(AND, R8, PORT_OPENED),
        ALU(MOV, R7, 0),
        ALU(AND, R0, PORT_ETHERNET),
        IF(R0, JEQ, 0, NEXT_LABEL),
        ALU(MOV, R7, ETH_HLEN),

        MARK(NEXT_LABEL),
        IF_REFUSED_AT(R7, IGNORE),
        READ_WORD(R9, R7, IGNORE),
        ALU(ADD, R7, LABEL_ENTRY_SIZE),
        ALU_REG(MOV, R1, R9),
        ALU(RSH, R1, LABEL_SHIFT),
        IF(R1, JNE, LABEL_ROUTER_ALERT, NOT_ALERT),
        ALU(OR, R8, FOUND_EXCEPTION),
        GOTO(UNCOVER),

        MARK(NOT_ALERT),
        IF(R9, JSET, TTL_ABOVE_ONE, TTL_TESTED),
        ALU(OR, R8, FOUND_EXCEPTION),
        MARK(TTL_TESTED),
        ALU(RSH, R1, BLOCK_SHIFT),
        LOOKUP(labels.fd, R1),
        IF(R0, JEQ, 0, DECIDE),
        ALU_REG(MOV, R1, R9),
        ALU(RSH, R1, LABEL_SHIFT),
        ALU(AND, R1, BLOCK_SIZE - 1),
        ALU(LSH, R1, 2),
        ALU_REG(ADD, R0, R1),
        LOAD(W, R0, R0, 0),
        IF(R0, JEQ, 0, DECIDE),
        IF(R0, JSET, ROUTE_LOCAL, UNCOVER),
        GOTO(SWITCHED),

        MARK(UNCOVER),
        IF(R9, JSET, LABEL_BOTTOM_BIT, DECIDE),
        IF(R7, JLT, ETH_HLEN + LOOKUPS_MAX * LABEL_ENTRY_SIZE, NEXT_LABEL),
        GOTO(IGNORE),

        MARK(SWITCHED),
        IF(R8, JSET, FOUND_LINK, LINK_KNOWN),
        IF(R0, JSET, ROUTE_OPENED, LINK_KNOWN),
        GOTO(IGNORE),
        MARK(LINK_KNOWN),
        IF(R8, JSET, FOUND_EXCEPTION, TAKE),
        ALU(AND, R0, ROUTE_ROOM_MASK),
        LOAD_FIELD(R1, len),
        ALU_REG(SUB, R1, R7),
        IF_REG(R1, JLE, R0, IGNORE),
        LOAD_FIELD(R1, gso_size),
        IF(R1, JEQ, 0, TAKE),

        /* Many segments in one: what counts is the headers and one segment's payload. */
        STORE(DW, FP, ROOM_AT, R0),
        STORE(DW, FP, START_AT, R7),
        ALU(MOV, R8, 0),
        MARK(SKIP_LABEL),
        IF(R9, JSET, LABEL_BOTTOM_BIT, AT_DATAGRAM),
        IF(R8, JEQ, LOOKUPS_MAX, TAKE),
        READ_WORD(R9, R7, IGNORE),
        ALU(ADD, R7, LABEL_ENTRY_SIZE),
        ALU(ADD, R8, 1),
        GOTO(SKIP_LABEL),

        /* From here R8 is the transport protocol. */
        MARK(AT_DATAGRAM),
        READ_WORD(R9, R7, IGNORE),
        ALU(RSH, R9, 24),
        IF(R9, JGE, 0x60, IPV6),
        ALU(ADD, R7, 6),
        READ_WORD(R8, R7, IGNORE),
        ALU(AND, R9, 0x0f),
        ALU(LSH, R9, 2),
        ALU_REG(ADD, R7, R9),
        ALU(SUB, R7, 6),
        GOTO(AT_TRANSPORT),
        MARK(IPV6),
        ALU(ADD, R7, 3),
        READ_WORD(R8, R7, IGNORE),
        ALU(ADD, R7, IPV6_HEADER_SIZE - 3),

        MARK(AT_TRANSPORT),
        ALU(AND, R8, 0xff),
        IF(R8, JNE, IPPROTO_UDP, NOT_UDP),
        ALU(ADD, R7, 8),
        GOTO(AT_PAYLOAD),
        MARK(NOT_UDP),
        IF(R8, JNE, IPPROTO_TCP, TAKE),
        ALU(ADD, R7, 12),
        READ_WORD(R9, R7, IGNORE),
        ALU(RSH, R9, 28),
        ALU(LSH, R9, 2),
        ALU_REG(ADD, R7, R9),
        ALU(SUB, R7, 12),

        MARK(AT_PAYLOAD),
        LOAD_FIELD(R1, gso_size),
        ALU_REG(ADD, R7, R1),
        LOAD(DW, R1, FP, START_AT),
        ALU_REG(SUB, R7, R1),
        LOAD(DW, R1, FP, ROOM_AT),
        IF_REG(R7, JGT, R1, TAKE),
        GOTO(IGNORE),

        MARK(DECIDE),
        IF(R8, JNE, FOUND_EXCEPTION | FOUND_LINK, IGNORE),
        MARK(TAKE),
        RETURN(INT32_MAX),
        MARK(IGNORE),
        RETURN(0),
    };

    return bpf_load(BPF_PROG_TYPE_SOCKET_FILTER, "mplscp_sieve", listing, COUNT_OF(listing),
                    problem);
}

int sieve_create(struct problem *problem)
{
    ports.fd = bpf_map_new(BPF_MAP_TYPE_HASH, "mplscp_ports", sizeof(uint32_t), PORTS_MAX, problem);
    labels.fd = bpf_map_new(BPF_MAP_TYPE_HASH, "mplscp_labels", BLOCK_SIZE * sizeof(uint32_t),
                            (LABEL_LAST + 1) / BLOCK_SIZE, problem);
    shortcut_map =
        bpf_map_new(BPF_MAP_TYPE_ARRAY, "mplscp_shortcut", sizeof(struct shortcut), 1, problem);
    return ports.fd >= 0 && labels.fd >= 0 && shortcut_map >= 0 ? load_program(problem) : -1;
}

/* Writes only the difference, so that no packet meets an empty map. Takes over `wanted`. */
static bool replace_entries(struct map *map, struct vector *wanted, struct problem *problem)
{
    const struct entry *old = map->entries.items;
    const struct entry *new = wanted->items;
    size_t was = 0;
    int error = wanted->failed ? ENOMEM : 0;

    for (size_t i = 0; i < wanted->count; i++) {
        bool same = false;

        for (; was < map->entries.count && old[was].key < new[i].key; was++)
            bpf_map_remove(map->fd, old[was].key);
        if (was < map->entries.count && old[was].key == new[i].key)
            same = memcmp(&old[was++], &new[i], sizeof(*new)) == 0 && !map->entries.failed;
        if (!same && !bpf_map_set(map->fd, new[i].key, new[i].values))
            error = errno;
    }
    for (; was < map->entries.count; was++)
        bpf_map_remove(map->fd, old[was].key);
    vector_free(&map->entries);
    map->entries = *wanted;
    map->entries.failed = error != 0; /* write it all next time */
    return error == 0 || complain(problem, "cannot update an eBPF map: %s", strerror(error));
}

static bool update_ports(const struct mirror *mirror, struct problem *problem)
{
    const struct port *port = mirror->ports.items;
    struct vector wanted = {0};

    for (size_t i = 0; i < mirror->ports.count; i++, port++) {
        struct entry entry = {
            .key = (uint32_t)port->interface.index,
            .values = {PORT_PRESENT | (port->opened ? PORT_OPENED : 0U) |
                       (port->interface.ethernet ? PORT_ETHERNET : 0U)},
        };

        /* What passes through lo was judged where it came in. */
        if (port->input && port->interface.index != LOOPBACK_INDEX)
            vector_add(&wanted, &entry, sizeof(entry));
    }
    return replace_entries(&ports, &wanted, problem);
}

static bool update_labels(const struct mirror *mirror, struct problem *problem)
{
    const struct label_route *routes = mirror->routes.items;
    struct vector wanted = {0};

    for (size_t i = 0; i < mirror->routes.count;) {
        struct entry block = {.key = routes[i].label >> BLOCK_SHIFT};

        for (; i < mirror->routes.count && routes[i].label >> BLOCK_SHIFT == block.key; i++)
            block.values[routes[i].label % BLOCK_SIZE] =
                (uint32_t)smaller(routes[i].most_room, ROUTE_ROOM_MASK) |
                (routes[i].local ? ROUTE_LOCAL : 0U) |
                (routes[i].by_opened_link ? ROUTE_OPENED : 0U);
        vector_add(&wanted, &block, sizeof(block));
    }
    return replace_entries(&labels, &wanted, problem);
}

static bool update_shortcut(const struct mirror *mirror, struct problem *problem)
{
    struct shortcut shortcut;

    shortcut_fill(&shortcut, mirror);
    return bpf_map_set(shortcut_map, 0, &shortcut) ||
           complain(problem, "cannot update an eBPF map: %s", strerror(errno));
}

bool sieve_update(const struct mirror *mirror, struct problem *problem)
{
    return update_shortcut(mirror, problem) && update_labels(mirror, problem) &&
           update_ports(mirror, problem);
}
