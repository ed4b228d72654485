/*
 * Keeps a link's claims file from being lost to `rm -rf /run/mplscp`: without it the link would not
 * know which routes to delete. A mapping keeps the deleted file's pages, and costs neither a copy
 * nor a descriptor. Claims files are replaced by rename(), never written in place.
 */
#ifndef KERNEL_GLUE_CLAIMS_BACKUP_H
#define KERNEL_GLUE_CLAIMS_BACKUP_H

#include "kernel-glue/link-entry.h"

/* All zeros is none. */
struct claims_backup {
    void *bytes;
    size_t size;
};

/* Call after the claims have been written. If that fails, the older backup stays. */
void claims_backup_take(struct claims_backup *backup, const struct link_entry *entry);

/* Writes the claims file again if it is missing. The namespace must be locked. */
bool claims_backup_restore(const struct claims_backup *backup, const struct link_entry *entry,
                           struct problem *problem);

void claims_backup_free(struct claims_backup *backup);

#endif
