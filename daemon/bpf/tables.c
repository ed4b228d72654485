#include "daemon/bpf/tables.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <errno.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "mplscp/config/accept.h"
#include "mplscp/hash.h"

enum {
    TRIE_ENTRIES = 1 << 28, /* a trie takes memory only for what it holds */
};

static int maps[MAP_COUNT];
static struct common *common;
static struct label_page *pages[LABEL_PAGES];

static int make_map(enum bpf_map_type type, const char *name, size_t value_size, uint32_t entries,
                    int inner)
{
    bool is_trie = type == BPF_MAP_TYPE_LPM_TRIE;
    struct bpf_map_create_opts options = {
        .sz = sizeof(options),
        .inner_map_fd = (uint32_t)inner,
        .map_flags = is_trie                      ? BPF_F_NO_PREALLOC
                     : type == BPF_MAP_TYPE_ARRAY ? BPF_F_MMAPABLE
                                                  : 0,
    };

    return bpf_map_create(type, name, is_trie ? sizeof(struct trie_key) : sizeof(uint32_t),
                          (uint32_t)value_size, entries, &options);
}

static int make_page(void)
{
    return make_map(BPF_MAP_TYPE_ARRAY, "mplscp_labels", sizeof(struct label_page), 1, 0);
}

static void *map_memory(int map, size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, map, 0);

    return memory != MAP_FAILED ? memory : NULL;
}

/* A seccomp filter inherited from pppd may kill a process that calls bpf(), so a child tries. */
static bool survives_bpf(void)
{
    int status = 0;
    pid_t child;

    if (prctl(PR_GET_SECCOMP) <= 0)
        return true;
    child = fork();
    if (child == 0) {
        prctl(PR_SET_DUMPABLE, 0);
        bpf_map_delete_elem(-1, &status);
        _exit(EXIT_SUCCESS);
    }
    if (child < 0)
        return false;
    if (waitpid(child, &status, 0) != child)
        return false;
    return WIFEXITED(status);
}

bool tables_open(uint64_t namespace, struct problem *problem)
{
    int pattern;

    if (!survives_bpf())
        return complain(problem, "a system call filter forbids bpf()");
    pattern = make_page();
    if (pattern < 0)
        return complain(problem, "cannot use eBPF: %s", strerror(errno));
    maps[MAP_COMMON] = make_map(BPF_MAP_TYPE_ARRAY, "mplscp_common", sizeof(*common), 1, 0);
    maps[MAP_LABEL_PAGES] =
        make_map(BPF_MAP_TYPE_ARRAY_OF_MAPS, "mplscp_pages", sizeof(int), PAGE_KEYS, pattern);
    maps[MAP_MORE_INTERFACES] = make_map(BPF_MAP_TYPE_LPM_TRIE, "mplscp_ifaces",
                                         sizeof(struct interface_entry), TRIE_ENTRIES, 0);
    maps[MAP_ACCEPTED] = make_map(BPF_MAP_TYPE_LPM_TRIE, "mplscp_accepted", 1, TRIE_ENTRIES, 0);
    maps[MAP_PUNT] = make_map(BPF_MAP_TYPE_PROG_ARRAY, "mplscp_punt", sizeof(int), 1, 0);
    close(pattern);
    for (size_t i = 0; i < MAP_COUNT; i++)
        if (maps[i] < 0)
            return complain(problem, "cannot use eBPF: %s", strerror(-maps[i]));
    common = map_memory(maps[MAP_COMMON], sizeof(*common));
    if (common == NULL)
        return complain(problem, "cannot map an eBPF map: %s", strerror(errno));
    /*
     * The salt of the packet mark's signature is the same for every daemon of a namespace, so that
     * old and new programs accept each other's marks. 0x8000 keeps a zeroed skb->cb from matching.
     */
    common->salt = (uint32_t)hash_mix(namespace, 0) | 0x8000;
    pages[0] = &common->first_page;
    /* The kernel has routes for Explicit NULL, but leaves them out of dumps. */
    pages[0]->summaries[LABEL_IPV4_NULL] = pages[0]->summaries[LABEL_IPV6_NULL] =
        SUMMARY_OURS | LABEL_POPPED_ONTO_LO << SUMMARY_ACTION_SHIFT | SUMMARY_ROOM_MASK;
    return true;
}

int tables_map(enum map map)
{
    return maps[map];
}

static bool fill(enum map map, const void *key, const void *value, struct problem *problem)
{
    if (bpf_map_update_elem(maps[map], key, value, BPF_ANY) != 0)
        return complain(problem, "cannot fill an eBPF map: %s", strerror(errno));
    return true;
}

static struct interface_entry *slot_of(int ifindex)
{
    return &common->interfaces[(uint32_t)ifindex % INTERFACE_SLOTS];
}

static struct trie_key interface_key(int ifindex)
{
    return (struct trie_key){KEY_BITS, htonl((uint32_t)ifindex), 0};
}

bool tables_read_interface(int ifindex, struct interface_entry *entry)
{
    struct trie_key key = interface_key(ifindex);

    *entry = *slot_of(ifindex);
    if (entry->ifindex == (uint32_t)ifindex)
        return true;
    *entry = (struct interface_entry){0};
    return bpf_map_lookup_elem(maps[MAP_MORE_INTERFACES], &key, entry) == 0;
}

bool tables_set_interface(int ifindex, const struct interface_settings *settings,
                          struct problem *problem)
{
    struct interface_entry *slot = slot_of(ifindex);
    struct trie_key key = interface_key(ifindex);
    struct interface_entry entry;
    bool known = tables_read_interface(ifindex, &entry);

    /* Generations wrap around, so an old one's cached labels could become valid again. */
    if (entry.settings.generation != settings->generation)
        memset(entry.recent, 0, sizeof(entry.recent));
    entry.settings = *settings;
    entry.settings.mark |= MARK_SIGNATURE((uint32_t)ifindex, common->salt);
    if (slot->ifindex == (uint32_t)ifindex) {
        slot->settings = entry.settings;
        memcpy(slot->recent, entry.recent, sizeof(entry.recent));
    } else if (slot->ifindex == 0 && !known) {
        *slot = entry;
        __atomic_store_n(&slot->ifindex, (uint32_t)ifindex, __ATOMIC_RELEASE);
    } else {
        entry.ifindex = (uint32_t)ifindex;
        return fill(MAP_MORE_INTERFACES, &key, &entry, problem);
    }
    return true;
}

void tables_remove_interface(int ifindex)
{
    struct trie_key key = interface_key(ifindex);

    if (slot_of(ifindex)->ifindex == (uint32_t)ifindex)
        slot_of(ifindex)->ifindex = 0;
    else
        bpf_map_delete_elem(maps[MAP_MORE_INTERFACES], &key);
}

uint64_t tables_limited(void)
{
    return common->limited;
}

/* Each page goes under two keys: see FIRST_PAGE_KEY in maps.h. */
static struct label_page *add_page(uint32_t key)
{
    struct label_page *memory = NULL;
    struct problem ignored;
    int page = make_page();
    bool listed;

    if (page < 0)
        return NULL;
    listed = fill(MAP_LABEL_PAGES, &key, &page, &ignored);
    if (listed)
        listed = fill(MAP_LABEL_PAGES, &(uint32_t){2 * key}, &page, &ignored);
    if (listed)
        memory = map_memory(page, sizeof(*memory));
    close(page);
    return memory;
}

uint32_t *tables_summary(uint32_t label)
{
    uint32_t index = label / LABELS_IN_PAGE;

    if (pages[index] == NULL)
        pages[index] = add_page(FIRST_PAGE_KEY + index);
    return pages[index] != NULL ? &pages[index]->summaries[label % LABELS_IN_PAGE] : NULL;
}

/* Adds to MAP_ACCEPTED, or deletes from it, each prefix that is in `list` and not in `but`. */
static bool change_prefixes(int ifindex, const struct vector *list, const struct vector *but,
                            bool add, struct problem *problem)
{
    const struct label_range *prefix = list->items;

    for (size_t i = 0; i < list->count; i++, prefix++) {
        struct trie_key key = {KEY_INDEX_BITS + LABEL_BITS -
                                   (uint32_t)__builtin_ctz(prefix->last - prefix->first + 1),
                               htonl((uint32_t)ifindex), htonl(prefix->first << LABEL_SHIFT)};

        if (but->count > 0 &&
            bsearch(prefix, but->items, but->count, sizeof(*prefix), label_range_compare) != NULL)
            continue;
        if (!add)
            bpf_map_delete_elem(maps[MAP_ACCEPTED], &key);
        else if (!fill(MAP_ACCEPTED, &key, "", problem))
            return false;
    }
    return true;
}

bool tables_set_accepted(int ifindex, struct vector *prefixes, struct vector *ranges,
                         struct problem *problem)
{
    struct vector wanted = {0};

    label_ranges_to_prefixes(ranges, &wanted);
    if (ranges->failed || wanted.failed) {
        vector_free(&wanted);
        return complain(problem, "out of memory");
    }
    /* Additions come first, so that a label of both lists always matches some prefix. */
    if (!change_prefixes(ifindex, &wanted, prefixes, true, problem)) {
        change_prefixes(ifindex, &wanted, prefixes, false, problem);
        vector_free(&wanted);
        return false;
    }
    change_prefixes(ifindex, prefixes, &wanted, false, problem);
    vector_free(prefixes);
    *prefixes = wanted;
    return true;
}

bool tables_accepts(int ifindex, uint32_t label)
{
    struct trie_key key = {KEY_BITS, htonl((uint32_t)ifindex), htonl(label << LABEL_SHIFT)};

    return bpf_map_lookup_elem(maps[MAP_ACCEPTED], &key, &(char){0}) == 0;
}

void tables_set_punt(int program)
{
    if (program >= 0)
        bpf_map_update_elem(maps[MAP_PUNT], &(uint32_t){0}, &program, BPF_ANY);
    else
        bpf_map_delete_elem(maps[MAP_PUNT], &(uint32_t){0});
}
