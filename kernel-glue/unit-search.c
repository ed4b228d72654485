/*
 * Sends probes through the PPP unit, and compares each PPP interface's transmitted bytes before and
 * after. unit-search.h says why.
 */
#include "kernel-glue/unit-search.h"

#include <sys/random.h>

enum {
    PROBES_MAX = 6,    /* other traffic on the interface can hide a probe */
    MATCHES_NEEDED = 3 /* another pppd may be probing at the same time */
};

struct candidate {
    struct interface interface;
    uint64_t bytes_sent;
    int matches;
};

static bool (*send_probe)(size_t length);

void unit_search_set_sender(bool (*send)(size_t length))
{
    send_probe = send;
}

static bool list_candidates(struct nl_sock *socket, struct vector *candidates,
                            struct problem *problem)
{
    struct vector interfaces = {0};
    bool listed = interface_list(socket, &interfaces, problem);

    for (size_t i = 0; listed && i < interfaces.count; i++) {
        struct candidate candidate = {.interface = ((struct interface *)interfaces.items)[i]};

        if (!interface_is_local_ppp(&candidate.interface))
            continue;
        candidate.bytes_sent = interface_counters(socket, candidate.interface.index).tx_bytes;
        vector_add(candidates, &candidate, sizeof(candidate));
    }
    vector_free(&interfaces);
    if (candidates->failed)
        return complain(problem, "out of memory");
    return listed;
}

/* Drops each candidate that cannot have sent the probe. */
static void compare_counters(struct nl_sock *socket, struct vector *candidates, size_t length,
                             struct interface *found)
{
    struct candidate *all = candidates->items;
    size_t kept = 0;

    for (size_t i = 0; i < candidates->count; i++) {
        uint64_t before = all[i].bytes_sent;

        all[i].bytes_sent = interface_counters(socket, all[i].interface.index).tx_bytes;
        if (all[i].bytes_sent == before + length)
            all[i].matches++;
        if (all[i].matches == MATCHES_NEEDED)
            *found = all[i].interface;
        if (all[i].bytes_sent >= before + length)
            all[kept++] = all[i];
    }
    candidates->count = kept;
}

bool unit_search(struct nl_sock *socket, struct interface *found, struct problem *problem)
{
    struct vector candidates = {0};
    uint8_t random[PROBES_MAX];
    bool listed;

    *found = (struct interface){0};
    if (getrandom(random, sizeof(random), GRND_INSECURE) != sizeof(random))
        return complain(problem, "cannot get a random number");
    listed = list_candidates(socket, &candidates, problem);
    for (int i = 0; listed && i < PROBES_MAX && candidates.count > 0 && found->index == 0; i++) {
        size_t length = UNIT_PROBE_MIN + (size_t)random[i] % (UNIT_PROBE_MAX - UNIT_PROBE_MIN + 1);

        if (!send_probe(length))
            break;
        compare_counters(socket, &candidates, length, found);
    }
    vector_free(&candidates);
    return listed;
}
