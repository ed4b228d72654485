#include "kernel-glue/reconcile-delays.h"

#include <unistd.h>

#include "kernel-glue/state/clock.h"

enum {
    LOCK_FIRST_MS = 2,
    LOCK_LONGEST_MS = 4000,
    LOCK_WARNING_MS = 60000,

    RETRY_FIRST_MS = 500,
    RETRY_LONGEST_MS = 16000,

    GATHER_MS = 20,   /* one `ip route flush` is many events */
    UNDONE_MS = 3000, /* a repair that is needed again this soon was undone on purpose */
    REPAIRS_BEFORE_BACKING_OFF = 10,
    REPAIR_FIRST_MS = 1000,
    REPAIR_LONGEST_MS = 16000,
};

/* A thousand links may be waiting, so each tries the less often the longer it has waited. */
int delay_for_lock(struct reconcile_delays *delays, bool *has_waited_long)
{
    int64_t waited, delay;

    if (delays->lock_busy_since == 0)
        delays->lock_busy_since = now_milliseconds();
    waited = now_milliseconds() - delays->lock_busy_since;
    *has_waited_long = waited >= LOCK_WARNING_MS && !delays->lock_reported;
    delays->lock_reported = waited >= LOCK_WARNING_MS;
    delay = waited / (4 + getpid() % 4) + LOCK_FIRST_MS;
    return delay < LOCK_LONGEST_MS ? (int)delay : LOCK_LONGEST_MS;
}

void delays_forget_lock(struct reconcile_delays *delays)
{
    delays->lock_busy_since = 0;
}

int delay_for_retry(struct reconcile_delays *delays)
{
    return back_off(&delays->retry, RETRY_FIRST_MS, RETRY_LONGEST_MS);
}

void delays_forget_retries(struct reconcile_delays *delays)
{
    delays->retry = 0;
}

int delay_for_repair(struct reconcile_delays *delays, bool *starts_backing_off)
{
    if (now_milliseconds() - delays->repaired_at > UNDONE_MS)
        delays->repairs = delays->repair = 0;
    *starts_backing_off = delays->repairs >= REPAIRS_BEFORE_BACKING_OFF && delays->repair == 0;
    if (delays->repairs < REPAIRS_BEFORE_BACKING_OFF)
        return GATHER_MS;
    return back_off(&delays->repair, REPAIR_FIRST_MS, REPAIR_LONGEST_MS);
}

void delays_note_repair(struct reconcile_delays *delays)
{
    delays->repairs++;
    delays->repaired_at = now_milliseconds();
}
