/* One link's entries in the shared maps. Changes need the namespace's lock. */
#ifndef KERNEL_GLUE_BPF_LINK_ENTRY_H
#define KERNEL_GLUE_BPF_LINK_ENTRY_H

#include "kernel-glue/bpf/label-table.h"
#include "kernel-glue/bpf/programs.h"
#include "mplscp/config/policy.h"

/* What the maps hold of the link. All zeros is nothing. */
struct link_record {
    struct link_entry entry;
    struct vector runs; /* struct label_run */
};

/* Writes the difference. A packet meanwhile meets either the old labels or the new. */
bool link_entry_write(const struct programs *programs, struct link_record *record, int ifindex,
                      const struct policy *policy, const struct label_table *labels,
                      struct problem *problem);
void link_entry_remove(const struct programs *programs, struct link_record *record);

/* For killed links: the first for each, and then the second once. */
void link_entry_forget(const struct programs *programs, int ifindex);
void link_entry_sweep_labels(const struct programs *programs);

bool link_entry_exists(const struct programs *programs, int ifindex);
bool link_entry_counters(const struct programs *programs, int ifindex,
                         struct link_counters *counters);

#endif
