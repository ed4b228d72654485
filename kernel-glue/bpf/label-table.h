/* What one link knows of each label: whether the peer may use it, and what its own route does. */
#ifndef KERNEL_GLUE_BPF_LABEL_TABLE_H
#define KERNEL_GLUE_BPF_LABEL_TABLE_H

#include <stdint.h>

#include "kernel-glue/bpf/link-maps.h"
#include "mplscp/vector.h"

/* All zeros knows nothing. `failed` stays set once it did not fit in memory. */
struct label_table {
    struct label_word *words; /* up to the highest label named */
    size_t count;
    bool failed;
};

/* An entry of the kernel's trie: 2 to the power `order` equal words. */
struct label_run {
    uint32_t first_word, order;
    struct label_word word;
};

void label_table_accept(struct label_table *table, uint32_t first, uint32_t last);
void label_table_set_action(struct label_table *table, uint32_t label, enum label_action action);
void label_table_free(struct label_table *table);

/* Adds a struct label_run for all that is not zero, in order. */
void label_table_list_runs(const struct label_table *table, struct vector *runs);

#endif
