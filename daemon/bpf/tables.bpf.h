/* How the eBPF programs look up an interface's entry and a label's summary in mplscpd's maps. */
#ifndef DAEMON_BPF_TABLES_BPF_H
#define DAEMON_BPF_TABLES_BPF_H

#include "daemon/bpf/maps.h"
#include "daemon/bpf/stack.bpf.h"

/*
 * A placeholder constant, which programs.c replaces with the map before it loads a program. With no
 * map declared in the object file, libbpf needs neither BTF nor relocation, which are slow.
 */
#define MAP(which)                                                                                 \
    __extension__({                                                                                \
        void *map;                                                                                 \
        __asm__("%0 = %1 ll" : "=r"(map) : "i"((__u64)MAP_PLACEHOLDER << 32 | (which)));           \
        map;                                                                                       \
    })

static __always_inline struct common *common(void)
{
    return MAP(MAP_COMMON);
}

/*
 * Returns the value unchanged, but hides it from the verifier. The verifier explores the rest of a
 * program once for each value that it can tell apart; this lets it merge those paths.
 */
static __always_inline __u32 opaque(__u32 value)
{
    return value ^ *(volatile __u32 *)&common()->zero;
}

static __always_inline struct interface_entry *find_interface(__u32 ifindex)
{
    struct interface_entry *interface = &common()->interfaces[ifindex % INTERFACE_SLOTS];

    if (__builtin_expect(interface->ifindex == ifindex, true))
        return interface;
    return bpf_map_lookup_elem(MAP(MAP_MORE_INTERFACES),
                               &(struct trie_key){KEY_BITS, bpf_htonl(ifindex), 0});
}

static __always_inline bool is_explicit_null(__u32 label)
{
    return label == LABEL_IPV4_NULL || label == LABEL_IPV6_NULL;
}

/*
 * The summary (maps.h) of the label in a stack entry. The barriers stop clang from dropping the
 * bound on the index or merging the two lookups, either of which the verifier would refuse.
 */
static __always_inline __u32 summary_of(__u32 entry)
{
    const struct label_page *page;
    __u32 label = entry >> LABEL_SHIFT, summary;
    void *map;

    if (__builtin_expect(label < LABELS_IN_PAGE, true)) {
        barrier_var(label);
        return common()->first_page.summaries[label % LABELS_IN_PAGE];
    }
    map = bpf_map_lookup_elem(MAP(MAP_LABEL_PAGES),
                              &(__u32){FIRST_PAGE_KEY + label / LABELS_IN_PAGE});
    page = map != NULL ? bpf_map_lookup_elem(map, &(__u32){0}) : NULL;
    if (page == NULL)
        return 0;
    barrier_var(label);
    summary = page->summaries[label % LABELS_IN_PAGE];
    barrier_var(summary);
    return summary;
}

static __always_inline enum label_action action_of(__u32 summary)
{
    return summary >> SUMMARY_ACTION_SHIFT & SUMMARY_ACTION_MASK;
}

/* Where the label stack starts, or NO_STACK. */
static __always_inline __u32 stack_offset(struct __sk_buff *skb,
                                          const struct interface_entry *interface)
{
    __u32 length = interface->settings.header_length;

    return opaque(length != HEADER_VARIES ? length : find_stack(skb));
}

#endif
