/* How long a link waits before it reconciles again. Each delay is in milliseconds. */
#ifndef KERNEL_GLUE_RECONCILE_DELAYS_H
#define KERNEL_GLUE_RECONCILE_DELAYS_H

#include <stdbool.h>
#include <stdint.h>

/* All zeros is the start. */
struct reconcile_delays {
    int64_t lock_busy_since; /* 0 unless the last try found the lock taken */
    bool lock_reported;
    int retry;
    int64_t repaired_at; /* the last repair that put something back */
    int repairs;         /* in a row, each soon after the last */
    int repair;
};

/* After finding the lock taken. Sets *has_waited_long once in each long wait. */
int delay_for_lock(struct reconcile_delays *delays, bool *has_waited_long);
void delays_forget_lock(struct reconcile_delays *delays);

/* After a failure. It doubles each time. */
int delay_for_retry(struct reconcile_delays *delays);
void delays_forget_retries(struct reconcile_delays *delays);

/* After another program's change. It grows if that program keeps undoing the repairs. */
int delay_for_repair(struct reconcile_delays *delays, bool *starts_backing_off);
void delays_note_repair(struct reconcile_delays *delays);

#endif
