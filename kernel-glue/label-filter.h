/*
 * mpls-accept, in the kernel (RFC 3032 section 7).
 *
 * Which labels of a stack this host will look up depends on routes that anyone
 * may change, so the filter has two halves. The link's half finds the first
 * label that is off the list. If only Explicit NULL, Router Alert and the
 * link's own local pops lie above it, the packet is dropped there. Otherwise
 * the label may be somebody else's business, and the packet goes on with a tag
 * that says where that label is.
 * Whatever a local pop uncovers comes back in through lo, where the other
 * half, the guard, drops a packet whose tagged label has reached the top.
 *
 * One guard serves the namespace. It keeps each link's count of drops.
 */
#ifndef KERNEL_GLUE_LABEL_FILTER_H
#define KERNEL_GLUE_LABEL_FILTER_H

#include "kernel-glue/bpf/bpf.h"
#include "kernel-glue/netlink/netlink.h"
#include "kernel-glue/registry/registry.h"

/*
 * The tag is skb->priority, which is still unused on input and survives lo:
 * a magic number, the words from that label to the end of the packet (modulo
 * 64), the link's unit, and four zero bits that keep its queueing unchanged.
 */
enum {
    TAG_PLACE_SHIFT = 20,
    TAG_PLACE_MASK = 0x3f,
    TAG_MAGIC = 0x2d << 6, /* as it stands above the place */
    TAG_UNIT_SHIFT = 4,
    TAG_UNIT_MASK = 0xffff,
};

/* clang-format off */
/* R1 = the tag's top, were the label at the packet offset in `offset` refused. */
#define TAG_FOR_LABEL_AT(offset) \
    LOAD_FIELD(R1, len), ALU_REG(SUB, R1, offset), ALU(RSH, R1, 2), \
    ALU(AND, R1, TAG_PLACE_MASK), ALU(OR, R1, TAG_MAGIC)

#define IF_REFUSED_AT(offset, mark) \
    TAG_FOR_LABEL_AT(offset), LOAD_FIELD(R2, priority), ALU(RSH, R2, TAG_PLACE_SHIFT), \
    IF_REG(R1, JEQ, R2, mark)
/* clang-format on */

struct label_filter {
    int ifindex;
    int unit;
    int program; /* -1 when not installed */
    bool own_qdisc;
    uint64_t fingerprint; /* of the labels that the program accepts */
};

/* Two bits for every label. */
struct label_bitmap {
    struct label_bits {
        uint64_t accepted;
        uint64_t popped_here;
    } words[(LABEL_LAST + 1) / 64];
};

void label_bitmap_accept(struct label_bitmap *bitmap, uint32_t first, uint32_t last);
void label_bitmap_note_local_pop(struct label_bitmap *bitmap, uint32_t label);

/* Installs, updates or repairs the filter. These three need the registry locked. */
bool label_filter_apply(struct label_filter *filter, struct nl_sock *socket,
                        const struct registry *registry, const struct label_bitmap *accepted,
                        struct problem *problem);
void label_filter_remove(struct label_filter *filter, struct nl_sock *socket);
void label_guard_remove(struct nl_sock *socket, const struct registry *registry);

/* Only root may read the count. */
bool label_filter_drops(const struct registry *registry, int unit, uint64_t *drops);

#endif
