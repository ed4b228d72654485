/*
 * The ledger: what the links of one network namespace know of each other.
 *
 * It is the directory /run/mplscp/net-INODE. Each link has a random id, and
 *
 *   ID.link    a struct link_status, write-locked for as long as its pppd lives
 *   ID.claims  the digests of the routes that the link may have in the kernel
 *   ID.routes  a struct route_report for each route, for mplscpctl
 *   ID.accept  its mpls-accept list as text, unless that is "any"; for mplscpctl
 *   ID.sock    its control socket
 *
 * The kernel drops a lock however its holder dies, so a process id is never
 * trusted for liveness. Everyone may read the files, but only root can take a
 * write lock. Whoever changes routes, or anything else that links share, holds
 * the namespace's lock: one byte of /run/mplscp/lock.
 */
#ifndef KERNEL_GLUE_REGISTRY_LEDGER_H
#define KERNEL_GLUE_REGISTRY_LEDGER_H

#include <sys/un.h>

#include "kernel-glue/registry/link-status.h"
#include "mplscp/vector.h"

#define LEDGER_STATUS ".link"
#define LEDGER_CLAIMS ".claims"
#define LEDGER_ROUTES ".routes"
#define LEDGER_ACCEPT ".accept"
#define LEDGER_SOCKET ".sock"
#define LEDGER_DRAFT ".new" /* a file being written */

enum {
    LEDGER_ID_SIZE = 17,
};

struct ledger {
    int directory;
    ino_t namespace;
};

struct ledger_entry {
    char id[LEDGER_ID_SIZE];
    bool alive;
    struct link_status status;
};

/* With no links there is no directory: the ledger then opens as an empty one. */
bool ledger_open(struct ledger *ledger, struct problem *problem);

/* Removes the directory too, if nothing is left in it. */
void ledger_close(struct ledger *ledger);

/* Opens the ledger and enters a link. It is alive while the descriptor returned is open. */
int ledger_enrol(struct ledger *ledger, const struct link_status *status, char id[LEDGER_ID_SIZE],
                 struct problem *problem);
void ledger_publish(int entry, const struct link_status *status);
void ledger_forget(const struct ledger *ledger, const char *id);

/* Adds a struct ledger_entry for every link, alive or dead. */
bool ledger_list(const struct ledger *ledger, struct vector *entries, struct problem *problem);

/* Never waits. Returns a descriptor for ledger_unlock(), or -1 and EAGAIN if it is taken. */
int ledger_lock(const struct ledger *ledger);
void ledger_unlock(int lock);

/* These work on the file named id followed by suffix. */
bool ledger_write(const struct ledger *ledger, const char *id, const char *suffix, const void *data,
                  size_t size, struct problem *problem);
bool ledger_has(const struct ledger *ledger, const char *id, const char *suffix);
void ledger_remove(const struct ledger *ledger, const char *id, const char *suffix);
struct sockaddr_un ledger_address(const struct ledger *ledger, const char *id, const char *suffix);

/* A missing file reads as empty. */
bool ledger_read(const struct ledger *ledger, const char *id, const char *suffix, size_t item_size,
                 struct vector *items, struct problem *problem);

/* A file that appears whole and already locked. Returns its descriptor, or -1 and errno. */
int ledger_hold(const struct ledger *ledger, const char *id, const char *suffix, const void *data,
                size_t size);

/* Reads such a file, padding with zeros. Returns false if there is none. */
bool ledger_read_held(const struct ledger *ledger, const char *id, const char *suffix, void *data,
                      size_t size, bool *alive);

/* A non-blocking socket of this type that only root can reach, or -1 and errno. */
int ledger_bind(const struct ledger *ledger, const char *id, const char *suffix, int type);

#endif
