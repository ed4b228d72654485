/* The layout of the eBPF maps, for both the programs and mplscpd, which creates and fills them. */
#ifndef DAEMON_BPF_MAPS_H
#define DAEMON_BPF_MAPS_H

#include "mplscp/label-format.h"
#include "mplscp/punt.h"

enum map {
    MAP_COMMON,          /* one struct common */
    MAP_LABEL_PAGES,     /* the pages after the first, each a map made when a label needs it */
    MAP_MORE_INTERFACES, /* those whose slot is taken; a trie, which is small while it is empty */
    MAP_ACCEPTED,        /* the accept lists, as prefixes of labels */
    MAP_PUNT,            /* take_punt(), for a tail call, while the helper runs */
    MAP_COUNT,
};

enum {
    /* The upper half of a constant that the loader replaces with a map. */
    MAP_PLACEHOLDER = 0x6d706c73,

    INTERFACE_SLOTS = 2048,
    RECENT_LABELS = 8,
    LABELS_IN_PAGE = 8192,
    LABEL_PAGES = (LABEL_LAST + 1) / LABELS_IN_PAGE,
    /*
     * A 32-bit kernel's programs read an array of maps at twice the key that they ask for. So a
     * page goes under its key and under the double, which is no page's key.
     */
    FIRST_PAGE_KEY = LABEL_PAGES,
    PAGE_KEYS = 2 * (FIRST_PAGE_KEY + LABEL_PAGES),
    KEY_INDEX_BITS = 32,
    KEY_BITS = 64,
    REFUSAL_TIME_SHIFT = 30, /* to about a second */
};

/*
 * A label's summary, which daemon/labels.c derives from its route: the bytes that may follow the
 * label within the next hop's MTU, an enum label_action, and flags. 0 means that no route is known.
 */
enum {
    SUMMARY_ROOM_MASK = 0xffffff,
    SUMMARY_ACTION_SHIFT = 24,
    SUMMARY_ACTION_MASK = 3,
    SUMMARY_BY_SERVED_LINK = 1 << 26, /* a next hop is a link that the helper serves */
    SUMMARY_OURS = 1 << 27,           /* the plugin installed the route */
};

struct label_page {
    __u32 summaries[LABELS_IN_PAGE];
};

/* The fields of the packet mark: see mark.bpf.h. */
enum {
    MARK_LENGTH_MASK = 0xff,
    MARK_TTL_RAISED = 1 << 8,
    MARK_CLASS_MASK = LABEL_CLASS_MAX << LABEL_CLASS_SHIFT,
    MARK_LABELLED = 1 << 12,
    MARK_FROM_LINK = 1 << 13,
    MARK_POPS_ON_LO = 1 << 14,
    MARK_KEEPS_CLASS = 1 << 15,
    MARK_SIGNATURE_SHIFT = 16,
};

#define MARK_SIGNATURE(ifindex, salt) (((ifindex) ^ (salt)) << MARK_SIGNATURE_SHIFT)

enum interface_flag {
    INTERFACE_INPUT = 1 << 0,
    INTERFACE_HOOKED = 1 << 1,     /* has our ingress program, which rate-limits exceptions */
    INTERFACE_HAS_POLICY = 1 << 2, /* a link whose MPLSCP is Opened */
    INTERFACE_RESTRICTED = 1 << 3, /* by an accept list */
    INTERFACE_SERVED = 1 << 4,     /* by the helper */
    INTERFACE_ECHO = 1 << 5,
    INTERFACE_PPP = 1 << 6, /* if not ours, it may be an earlier daemon's or release's link */
};

enum {
    HEADER_VARIES = 0xff,
};

/* The part of an interface's entry that mplscpd writes. The programs write the rest. */
struct interface_settings {
    __u32 generation; /* of its accept list, in the bits above a label's */
    __u32 mark;       /* the signature and flags for its labelled packets' mark */
    __u8 flags;
    __u8 header_length;
    __u8 pushed_class, highest_class;
};

/* The counts are not atomic, which 32-bit JITs lack: two CPUs at once may lose one. */
struct interface_entry {
    __u32 ifindex;
    struct interface_settings settings;
    __u32 recent[RECENT_LABELS]; /* accepted labels, each with its generation */
    __u32 full_at[QUEUE_COUNT];
    __u64 dropped, lowered;
    __u32 refused_label; /* the last that the accept list refused, or 0: it never refuses label 0 */
    __u32 refused_at;    /* CLOCK_BOOTTIME in nanoseconds, shifted by REFUSAL_TIME_SHIFT */
};

struct common {
    __u64 limited;
    __u32 salt;
    __u32 zero;
    struct label_page first_page;
    struct interface_entry interfaces[INTERFACE_SLOTS]; /* by index, modulo */
};

/* The key of MAP_MORE_INTERFACES and of MAP_ACCEPTED. */
struct trie_key {
    __u32 prefix_length;
    __be32 ifindex;
    __be32 entry; /* a label, shifted as in a stack entry; 0 for an interface */
};

_Static_assert(sizeof(struct interface_entry) == 80 && sizeof(struct trie_key) == 12 &&
                   sizeof(struct common) == 16 + 4 * LABELS_IN_PAGE + 80 * INTERFACE_SLOTS,
               "the same on every ABI");

#endif
