/*
 * Creates and fills the eBPF maps that maps.h lays out. The arrays are mapped into mplscpd's
 * memory, so most changes are plain stores; the tries take a bpf() call each.
 */
#ifndef DAEMON_BPF_TABLES_H
#define DAEMON_BPF_TABLES_H

#include "daemon/bpf/maps.h"
#include "mplscp/text.h"
#include "mplscp/vector.h"

/* Fails if this process may not use eBPF. Nothing else here may be called then. */
bool tables_open(uint64_t namespace, struct problem *problem);
int tables_map(enum map map);

/* Adds or changes an interface's entry. Its counters and rate limits stay as they are. */
bool tables_set_interface(int ifindex, const struct interface_settings *settings,
                          struct problem *problem);
bool tables_read_interface(int ifindex, struct interface_entry *entry);
void tables_remove_interface(int ifindex);

/* How many exceptions the programs' rate limits have kept from the helper, on all interfaces. */
uint64_t tables_limited(void);

/* Where to store the label's summary. NULL if there is no memory for its page. */
uint32_t *tables_summary(uint32_t label);

/*
 * Makes the link's accept list these ranges, which may overlap. `prefixes` is the list in force.
 * A failure keeps that list. Either way, the caller must then write settings with a new
 * generation, since the program may have cached a label that is not on the list.
 */
bool tables_set_accepted(int ifindex, struct vector *prefixes, struct vector *ranges,
                         struct problem *problem);

bool tables_accepts(int ifindex, uint32_t label);

/* Sets the program that punts packets to the helper, or -1. Linux clears it when mplscpd ends. */
void tables_set_punt(int program);

#endif
