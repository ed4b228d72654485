#include "kernel-glue/bpf/label-table.h"

static bool reach(struct label_table *table, uint32_t label)
{
    size_t count = table->count > 0 ? table->count : 1;
    struct label_word *words;

    if (label / LABELS_IN_WORD < table->count)
        return true;
    while (count <= label / LABELS_IN_WORD)
        count *= 2;
    words = reallocarray(table->words, count, sizeof(*words));
    if (words == NULL) {
        table->failed = true;
        return false;
    }
    memset(words + table->count, 0, (count - table->count) * sizeof(*words));
    table->words = words;
    table->count = count;
    return true;
}

void label_table_accept(struct label_table *table, uint32_t first, uint32_t last)
{
    uint32_t first_word = first / LABELS_IN_WORD, last_word = last / LABELS_IN_WORD;

    if (!reach(table, last))
        return;
    for (uint32_t word = first_word; word <= last_word; word++) {
        uint64_t from = word == first_word ? UINT64_MAX << first % LABELS_IN_WORD : UINT64_MAX;
        uint64_t to = word == last_word ? UINT64_MAX >> ~last % LABELS_IN_WORD : UINT64_MAX;

        table->words[word].accepted |= from & to;
    }
}

void label_table_set_action(struct label_table *table, uint32_t label, enum label_action action)
{
    if (action == LABEL_SWAPPED || !reach(table, label))
        return;
    for (unsigned int bit = 0; bit < 2; bit++)
        table->words[label / LABELS_IN_WORD].action[bit] |= (uint64_t)(action >> bit & 1)
                                                            << label % LABELS_IN_WORD;
}

void label_table_free(struct label_table *table)
{
    free(table->words);
    *table = (struct label_table){0};
}

/* The table's size is a power of two, so an aligned run never passes its end. */
static uint32_t run_order(const struct label_table *table, size_t first)
{
    const struct label_word *words = table->words + first;
    uint32_t order = 0;

    for (size_t size = 1; first % (size * 2) == 0 && size < table->count; size *= 2, order++)
        if (memcmp(words, words + size, size * sizeof(*words)) != 0)
            break;
    return order;
}

void label_table_list_runs(const struct label_table *table, struct vector *runs)
{
    for (size_t at = 0; at < table->count;) {
        struct label_run run = {(uint32_t)at, run_order(table, at), table->words[at]};

        if ((run.word.accepted | run.word.action[0] | run.word.action[1]) != 0)
            vector_add(runs, &run, sizeof(run));
        at += (size_t)1 << run.order;
    }
    runs->failed |= table->failed;
}
