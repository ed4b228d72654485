/*
 * The pppds that have the plugin and no link: they are dialling, or waiting to dial again. Each
 * has a file /run/mplscp/ID.dialling, locked like a link's status file. It is not in the
 * namespace's directory, which exists only while that has a link.
 */
#ifndef KERNEL_GLUE_STATE_DIALLING_H
#define KERNEL_GLUE_STATE_DIALLING_H

#include "kernel-glue/state/registry.h"

/* Fields are only ever added at the end. */
struct dialling_pppd {
    uint64_t namespace;
    int32_t pid;
    char linkname[251]; /* empty if it has none */
    bool reload;        /* set by mplscpctl: read the route files again before the next link */
};

/* Returns the descriptor that keeps the file locked, or -1. */
int dialling_announce(const char *linkname, char id[REGISTRY_ID_SIZE]);

/* Returns true if a reload was asked for meanwhile. */
bool dialling_withdraw(int fd, const char *id);

/* Adds a struct dialling_pppd for each in the namespace. Removes the files of killed ones.
 * With `reload` it asks each for one, and the struct's `reload` tells whether that worked. */
void dialling_list(uint64_t namespace, bool reload, struct vector *pppds);

#endif
