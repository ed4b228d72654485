/*
 * Decides what to do with one labelled packet that the kernel may have dropped.
 * It repeats the kernel's own lookups first, and acts only if those end in a
 * drop. It makes no system call: all that it needs is in struct host.
 */
#ifndef SLOWPATH_EXCEPTION_H
#define SLOWPATH_EXCEPTION_H

#include <sys/uio.h>

#include "kernel-glue/registry/helper.h"
#include "slowpath/label-route.h"
#include "slowpath/offload.h"

struct arrival {
    uint8_t *bytes; /* from the top label */
    size_t length;
    int ifindex;
    bool by_opened_link;
    struct offload offload;
};

enum send_result {
    SEND_DONE,
    SEND_UNROUTABLE,
    SEND_FAILED,
};

/* A labelled packet is passed as two parts: the stack, and what lies under it. */
struct host {
    const struct label_route *(*find_route)(uint32_t label);
    bool (*own_address)(int family, int in_ifindex, int out_ifindex, struct address *address);
    bool (*may_send_error)(int in_ifindex);
    void (*log_alert)(int in_ifindex, uint32_t label_beneath);
    enum send_result (*route_ip)(const struct address *to, const uint8_t *packet, size_t length);
    bool (*switch_again)(const struct iovec parts[2]); /* as if it had just arrived */
    bool (*transmit)(const struct label_route *route, const struct iovec parts[2]);
    uint64_t *outcomes; /* by enum helper_outcome */
};

void exception_handle(const struct host *host, const struct arrival *arrival);

#endif
