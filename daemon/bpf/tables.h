/* Makes and fills the maps of maps.h. */
#ifndef DAEMON_BPF_TABLES_H
#define DAEMON_BPF_TABLES_H

#include "daemon/bpf/maps.h"
#include "mplscp/text.h"
#include "mplscp/vector.h"

/* Fails where eBPF is not to be had. Nothing else here may be called then. */
bool tables_open(uint64_t namespace, struct problem *problem);
int tables_map(enum map map);

/* What of a port's entry is not in the settings stays as it is. */
bool tables_set_interface(int ifindex, const struct interface_settings *settings,
                          struct problem *problem);
bool tables_read_interface(int ifindex, struct interface_entry *entry);
void tables_remove_interface(int ifindex);
uint64_t tables_limited(void);

/* NULL if there is no memory for the label's page. */
uint32_t *tables_summary(uint32_t label);

/*
 * Makes the link's accept list these ranges, which may overlap. `prefixes` is the list in force.
 * A failure keeps that list. Either way, the caller must then give the port a new generation.
 */
bool tables_set_accepted(int ifindex, struct vector *prefixes, struct vector *ranges,
                         struct problem *problem);

/* -1 for none. The kernel takes it out by itself when the daemon ends. */
void tables_set_punt(int program);

#endif
