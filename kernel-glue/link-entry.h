/* One link's entry in the registry, and the interface that the entry describes. */
#ifndef KERNEL_GLUE_LINK_ENTRY_H
#define KERNEL_GLUE_LINK_ENTRY_H

#include "kernel-glue/netlink/interface.h"
#include "kernel-glue/state/registry.h"

struct link_entry {
    struct registry registry;
    char id[REGISTRY_ID_SIZE];
    int fd; /* of the status file; other processes see the link as alive while it is open */
    struct link_status status;
    struct interface link; /* as last read; all zeros if that failed */
};

bool link_entry_open(struct link_entry *entry, struct nl_sock *socket, const char *name, int unit,
                     struct problem *problem);

/* Reads `link`, and notes in the status its name and index, or that it has left the namespace. */
bool link_entry_read_interface(struct link_entry *entry, struct nl_sock *socket,
                               struct problem *problem);
void link_entry_publish(const struct link_entry *entry);

/*
 * If someone has deleted the status file, makes it and its directory again under the same id, and
 * sets *restored: the caller must then make the link's other files. Otherwise it costs one fstat().
 */
bool link_entry_restore(struct link_entry *entry, bool *restored, struct problem *problem);

/*
 * With `keep_files` the entry stays as that of a dead link, for another link to clean up after.
 * `registry` stays open, for leaving mplscpd: call registry_close() last.
 */
void link_entry_close(struct link_entry *entry, bool keep_files);

#endif
