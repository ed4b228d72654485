#include "kernel-glue/bpf/link-entry.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <errno.h>
#include <sys/random.h>

static struct label_key key_for(uint32_t ifindex, const struct label_run *run)
{
    return (struct label_key){LABEL_KEY_BITS - run->order, htonl(ifindex), htonl(run->first_word)};
}

static int compare_runs(const void *left, const void *right)
{
    const struct label_run *a = left, *b = right;

    return a->first_word != b->first_word ? (int)a->first_word - (int)b->first_word
                                          : (int)a->order - (int)b->order;
}

static const struct label_run *find_run(const struct vector *runs, const struct label_run *run)
{
    return runs->count > 0 ? bsearch(run, runs->items, runs->count, sizeof(*run), compare_runs)
                           : NULL;
}

static void remove_runs(int map, uint32_t ifindex, const struct vector *runs,
                        const struct vector *but)
{
    const struct label_run *run = runs->items;

    for (size_t i = 0; i < runs->count; i++, run++) {
        struct label_key key = key_for(ifindex, run);

        if (find_run(but, run) == NULL)
            bpf_map_delete_elem(map, &key);
    }
}

/* Takes over `wanted`, and returns 0 or an errno. */
static int replace_runs(int map, struct link_record *record, struct vector *wanted)
{
    const struct label_run *run = wanted->items;
    int error = wanted->failed ? ENOMEM : 0;

    for (size_t i = 0; error == 0 && i < wanted->count; i++, run++) {
        const struct label_run *old = find_run(&record->runs, run);
        struct label_key key = key_for(record->entry.ifindex, run);

        if (old == NULL || memcmp(&old->word, &run->word, sizeof(run->word)) != 0)
            error = -bpf_map_update_elem(map, &key, &run->word, BPF_ANY);
    }
    remove_runs(map, record->entry.ifindex, &record->runs, wanted);
    vector_free(&record->runs);
    record->runs = *wanted;
    return error;
}

/* Writes the slot of this interface index, unless another link has it. */
static void write_slot(const struct programs *programs, uint32_t ifindex,
                       const struct link_entry *entry)
{
    uint32_t slot = ifindex % LINK_SLOTS;
    struct link_entry there;

    if (bpf_map_lookup_elem(programs->fd[MAP_LINK_SLOTS], &slot, &there) == 0 &&
        (there.ifindex == 0 || there.ifindex == ifindex))
        bpf_map_update_elem(programs->fd[MAP_LINK_SLOTS], &slot, entry, BPF_ANY);
}

static int publish(const struct programs *programs, struct link_entry *entry)
{
    int error;

    /* An empty cache has generation 0. */
    entry->generation = (uint16_t)(entry->generation % UINT16_MAX + 1);
    error = -bpf_map_update_elem(programs->fd[MAP_LINKS], &entry->ifindex, entry, BPF_ANY);
    if (error == 0)
        write_slot(programs, entry->ifindex, entry);
    return error;
}

static int start_entry(const struct programs *programs, struct link_entry *entry, int ifindex)
{
    const struct link_counters zeros = {0};
    uint16_t random = 0;

    /* Between namespaces of one kernel a packet keeps its mark, which must not fit here. */
    getrandom(&random, sizeof(random), GRND_INSECURE);
    entry->ttl_mark = (uint16_t)(TTL_MARK_BASE | random % TTL_MARK_BASE);
    entry->ifindex = (uint32_t)ifindex;
    return -bpf_map_update_elem(programs->fd[MAP_COUNTERS], &entry->ifindex, &zeros, BPF_ANY);
}

bool link_entry_write(const struct programs *programs, struct link_record *record, int ifindex,
                      const struct policy *policy, const struct label_table *labels,
                      struct problem *problem)
{
    struct link_entry *entry = &record->entry;
    int error = entry->ifindex == 0 ? start_entry(programs, entry, ifindex) : 0;
    struct vector runs = {0};

    entry->flags = (uint8_t)((policy->accept.restricted ? LINK_RESTRICTED : 0) |
                             (policy->pop_on_lo ? LINK_POPS_ON_LO : 0) |
                             (policy->class.keep ? LINK_KEEPS_CLASS : 0));
    entry->pushed_class = policy->class.pushed;
    entry->highest_class = policy->class.highest;
    if (error == 0) {
        label_table_list_runs(labels, &runs);
        error = replace_runs(programs->fd[MAP_LABELS], record, &runs);
    }
    if (error == 0)
        error = publish(programs, entry);
    if (error != 0)
        link_entry_remove(programs, record);
    return error == 0 || complain(problem, "cannot fill an eBPF map: %s", strerror(error));
}

void link_entry_forget(const struct programs *programs, int ifindex)
{
    write_slot(programs, (uint32_t)ifindex, &(struct link_entry){0});
    bpf_map_delete_elem(programs->fd[MAP_LINKS], &ifindex);
    bpf_map_delete_elem(programs->fd[MAP_COUNTERS], &ifindex);
}

void link_entry_remove(const struct programs *programs, struct link_record *record)
{
    if (record->entry.ifindex == 0)
        return;
    remove_runs(programs->fd[MAP_LABELS], record->entry.ifindex, &record->runs,
                &(struct vector){0});
    link_entry_forget(programs, (int)record->entry.ifindex);
    vector_free(&record->runs);
    record->entry.ifindex = 0;
}

bool link_entry_exists(const struct programs *programs, int ifindex)
{
    struct link_entry entry;

    return bpf_map_lookup_elem(programs->fd[MAP_LINKS], &ifindex, &entry) == 0;
}

void link_entry_sweep_labels(const struct programs *programs)
{
    int map = programs->fd[MAP_LABELS];
    struct label_key key, next;

    /* A key must still be there to give the next. */
    for (bool more = bpf_map_get_next_key(map, NULL, &next) == 0; more;) {
        key = next;
        more = bpf_map_get_next_key(map, &key, &next) == 0;
        if (!link_entry_exists(programs, (int)ntohl(key.ifindex)))
            bpf_map_delete_elem(map, &key);
    }
}

bool link_entry_counters(const struct programs *programs, int ifindex,
                         struct link_counters *counters)
{
    return bpf_map_lookup_elem(programs->fd[MAP_COUNTERS], &ifindex, counters) == 0;
}
