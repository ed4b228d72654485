/*
 * The registry: what the links of one network namespace know of each other.
 *
 * It is the directory /run/mplscp/net-INODE. Each link has an id, made of a random
 * number and the index of its interface, and
 *
 *   ID.link    a struct link_status, write-locked for as long as its pppd lives
 *   ID.claims  the routes that the link may have in the kernel
 *   ID.routes  how each of its routes fared, for mplscpctl
 *   ID.accept  its mpls-accept list as text, unless that is "any"; for mplscpctl
 *   ID.sock    its control socket
 *
 * The kernel drops a lock however its holder dies, so a process id is never
 * trusted for liveness. Everyone may read the files, but only root can take a
 * write lock. Whoever changes routes, or anything else that links share, holds
 * the namespace's lock: see lock.h.
 */
#ifndef KERNEL_GLUE_STATE_REGISTRY_H
#define KERNEL_GLUE_STATE_REGISTRY_H

#include <stdio.h>
#include <sys/un.h>

#include "kernel-glue/state/link-status.h"
#include "mplscp/vector.h"

#define REGISTRY_ROOT "/run/mplscp"
#define REGISTRY_STATUS ".link"
#define REGISTRY_CLAIMS ".claims"
#define REGISTRY_ROUTES ".routes"
#define REGISTRY_ACCEPT ".accept"
#define REGISTRY_SOCKET ".sock"
#define REGISTRY_DRAFT ".new" /* a file being written */

enum {
    REGISTRY_ID_SIZE = 17,
    REGISTRY_FEW_LINKS = 8, /* beyond this, work that grows with their number is avoided */
};

struct registry {
    int directory;
    uint64_t namespace;
};

struct registry_entry {
    char id[REGISTRY_ID_SIZE];
    bool alive;
    struct link_status status;
};

/*
 * Keeps a listing cheap. Among more than a few links, it leaves out those whose interface is
 * there: a killed pppd's is not.
 */
struct registry_partial_scan {
    int socket;    /* any, to ask after interfaces; or -1, to leave out all */
    size_t sample; /* so many are read in any case */
    bool left_out_any;
};

/* With no links there is no directory: the registry then opens as an empty one. */
bool registry_open(struct registry *registry, struct problem *problem);

/* The same, but it makes the directory. */
bool registry_create(struct registry *registry, struct problem *problem);

/* Removes the directory too, if nothing is left in it. */
void registry_close(struct registry *registry);

bool registry_make_id(int ifindex, char id[REGISTRY_ID_SIZE], struct problem *problem);

/* Opens the registry and enters a link. It is alive while the descriptor returned is open. */
int registry_enrol(struct registry *registry, const char *id, const struct link_status *status,
                   struct problem *problem);
void registry_publish(int entry, const struct link_status *status);
void registry_forget(const struct registry *registry, const char *id);

/* Adds a struct registry_entry for every link, alive or dead. `skim` may be NULL. */
bool registry_list(const struct registry *registry, struct registry_partial_scan *scan,
                   struct vector *entries, struct problem *problem);

/* These work on the file named id followed by suffix. */
bool registry_write(const struct registry *registry, const char *id, const char *suffix,
                    const void *data, size_t size, struct problem *problem);
bool registry_has(const struct registry *registry, const char *id, const char *suffix);
void registry_remove(const struct registry *registry, const char *id, const char *suffix);
struct sockaddr_un registry_address(const struct registry *registry, const char *id,
                                    const char *suffix);

/* The same as registry_write(), piece by piece. The second closes the file. */
FILE *registry_begin(const struct registry *registry, const char *id, struct problem *problem);
bool registry_commit(const struct registry *registry, const char *id, const char *suffix,
                     FILE *file, struct problem *problem);

/* A missing file reads as empty. */
bool registry_read(const struct registry *registry, const char *id, const char *suffix,
                   size_t item_size, struct vector *items, struct problem *problem);

/* A file that appears whole and already locked. Returns its descriptor, or -1 and errno. */
int registry_create_locked(const struct registry *registry, const char *id, const char *suffix,
                           const void *data, size_t size);

/* Reads such a file, padding with zeros. Returns false if there is none. */
bool registry_read_locked(const struct registry *registry, const char *id, const char *suffix,
                          void *data, size_t size, bool *alive);

/* A non-blocking socket of this type that only root can reach, or -1 and errno. */
int registry_bind(const struct registry *registry, const char *id, const char *suffix, int type);

#endif
