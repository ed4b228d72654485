/*
 * After each reconcile, logs the routes that were refused or will lose packets, and the eBPF hooks
 * that are missing. A line is not repeated for as long as its cause stays.
 */
#ifndef PLUGIN_REFUSALS_H
#define PLUGIN_REFUSALS_H

#include "kernel-glue/reconcile.h"

struct route_tally {
    size_t wanted, installed;
    size_t standby; /* neither installed nor missing: a link with a lower metric has the label */
    bool takes_over_later;     /* one of those is this link's as soon as it may take it over */
    size_t missing;            /* not installed, and no older version of the route is either */
    size_t refused;            /* of the missing: by the kernel, or for another owner's route */
    size_t refused_for_now;    /* of the refused: for a shortage, as of memory */
    size_t awaiting_addresses; /* of the missing: they need one that is still being negotiated */
};

struct route_tally refusals_log(const struct reconciler *reconciler, bool addresses_pending);
void refusals_forget(void);

/* Between the rounds of `reload --all`, a shared route that has not changed yet is no error. */
void refusals_await_other_links(bool awaits);

#endif
