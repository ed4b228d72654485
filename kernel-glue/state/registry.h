/*
 * The registry: the files by which the pppds of one network namespace know of each other, and by
 * which mplscpctl knows of them. It is the directory /run/mplscp/net-INODE, named for the
 * namespace's inode. The first link makes it and the last removes it.
 *
 * Each link has an id, made of a random number and the index of its interface, and these files:
 *
 *   ID.link    a struct link_status, which the link overwrites in place
 *   ID.claims  the routes that the link may have in the kernel: see routes/ownership.h
 *   ID.routes  its configured routes and why any is not installed, for mplscpctl
 *   ID.accept  its mpls-accept list as text, if it was given one, for mplscpctl
 *   ID.files   the paths of its route files, if it has any, for mplscpctl doctor
 *   ID.sock    its control socket, for mplscpctl and for wake-ups from other links
 *
 * The four in the middle are written as ID.new and renamed, so a reader never sees half of one.
 *
 * A link is alive for as long as ID.link is write-locked (F_OFD_SETLK). The kernel drops that lock
 * however pppd dies, so liveness never rests on a process id. Everyone may read the files, but only
 * root can open them for writing, and so only root can take that lock.
 *
 * A link removes its own files when its interface goes. If its pppd is killed, or cannot delete its
 * routes, the files stay unlocked: it is then a dead link. The next link to sync its routes deletes
 * the dead link's routes, and then its files.
 *
 * Whoever changes routes, claims, or anything else that links share must first take the namespace's
 * lock, which is a different one: see lock.h.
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
#define REGISTRY_FILES ".files"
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
 * Makes registry_list() cheap on a server. Among more than REGISTRY_FEW_LINKS links, it skips each
 * link whose interface still exists. The interface of a killed pppd is gone, so dead links are
 * still found.
 */
struct registry_partial_scan {
    int socket;    /* any socket, for SIOCGIFNAME; or -1, to skip dead links too */
    size_t sample; /* this many links are listed in any case */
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

/* Adds a struct registry_entry for every link, alive or dead. `scan` may be NULL. */
bool registry_list(const struct registry *registry, struct registry_partial_scan *scan,
                   struct vector *entries, struct problem *problem);

/* These work on the file whose name is id followed by suffix. */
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

/* Creates a file that is complete and locked once it has a name. Returns its fd, or -1 and errno.
 */
int registry_create_locked(const struct registry *registry, const char *id, const char *suffix,
                           const void *data, size_t size);

/* Reads such a file, padding with zeros. Returns false if there is none. */
bool registry_read_locked(const struct registry *registry, const char *id, const char *suffix,
                          void *data, size_t size, bool *alive);

/* A non-blocking socket of this type that only root can reach, or -1 and errno. */
int registry_bind(const struct registry *registry, const char *id, const char *suffix, int type);

#endif
