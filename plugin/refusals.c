#include "plugin/refusals.h"

#include "plugin/compat.h"

enum {
    LINES_MAX = 20,
};

static struct digest_set logged;

static void log_refusal(const struct placed_route *refused, const char *reason)
{
    char where[PLACE_TEXT_SIZE];
    char text[ROUTE_TEXT_SIZE];

    place_format(refused->place, where);
    route_format(&refused->route, text);
    error("MPLSCP: %s: route \"%s\" refused: %s", where, text, reason);
}

struct refusal_count refusals_log(const struct route_sync *sync, bool addresses_pending)
{
    struct refusal_count count = {0};
    struct digest_set now = {0};
    int fresh = 0;

    for (size_t i = 0; i < sync->goal.count; i++) {
        const struct placed_route *wanted = &sync->goal.set->routes[i];
        const char *reason = route_sync_reason(sync, i);
        uint64_t digest;

        if (reason == NULL)
            continue;
        if (addresses_pending &&
            (wanted->route.via.family != AF_UNSPEC || wanted->route.source.family != AF_UNSPEC)) {
            count.provisional++;
            continue;
        }
        count.final++;
        digest = route_digest(&wanted->route, 0);
        digest_set_add(&now, digest);
        if (!digest_set_has(&logged, digest) && ++fresh <= LINES_MAX)
            log_refusal(wanted, reason);
    }
    if (fresh > LINES_MAX)
        error("MPLSCP: %d more routes refused; mplscpctl lists them", fresh - LINES_MAX);
    refusals_forget();
    logged = now;
    return count;
}

void refusals_forget(void)
{
    digest_set_free(&logged);
}
