/* mplscpctl ping: requests at a steady pace or, with --mtu, of the sizes that a search picks. */
#include "ctl/probe/report.h"
#include "ctl/probe/trace.h"

enum {
    DEFAULT_INTERVAL = 1000000,
};

static struct {
    uint32_t replies, from_egress;
    int64_t least, total, most;
} tally = {.least = -1, .most = -1};

/* Returns whether it came from the egress. */
static bool note(const struct answer *answer, uint32_t size)
{
    bool egress = answer->came && answer->reply.code == ECHO_EGRESS;
    json_object *item = report_item();

    report_say(answer->came ? "" : "no reply:");
    report_address(item, "from", "reply from %s:", &answer->from);
    report_number(item, "sequence", " seq=%u", answer->sequence);
    report_number(item, "size", answer->came ? " size=%u " : " size=%u", size);
    report_answer(item, answer);
    report_say("\n");
    if (answer->came) {
        if (tally.replies++ == 0 || answer->round_trip < tally.least)
            tally.least = answer->round_trip;
        if (answer->round_trip > tally.most)
            tally.most = answer->round_trip;
        tally.total += answer->round_trip;
    }
    tally.from_egress += egress;
    return egress;
}

static int ping_steadily(struct prober *prober)
{
    uint32_t size = prober->size != 0 ? prober->size : prober_bare_size(prober);
    int64_t interval = prober->interval != 0 ? prober->interval : DEFAULT_INTERVAL;
    uint32_t count = prober->count != 0 ? prober->count : INT32_MAX, sent = 0;
    json_object *document = report_document();
    struct answer answer;

    while (sent < count && !prober->stopped) {
        int64_t next = ++sent < count ? prober_now() + interval : 0;

        prober_send(prober, LABEL_TTL_MAX, size);
        while (prober_await(prober, next, &answer))
            note(&answer, size);
    }
    report_say("\n--- MPLS ping statistics ---\n");
    report_number(document, "transmitted", "%u requests transmitted, ", sent);
    report_number(document, "received", "%u received, ", tally.replies);
    report_number(document, "from_egress", "%u from the egress, ", tally.from_egress);
    report_say("%.3g%% packet loss\n", 100.0 * (sent - tally.replies) / sent);
    report_time(document, "min_ms", "rtt min/avg/max = %s", tally.least);
    report_time(document, "avg_ms", "/%s", tally.replies > 0 ? tally.total / tally.replies : -1);
    report_time(document, "max_ms", "/%s ms\n", tally.most);
    if (tally.replies == 0)
        report_no_reply();
    return report_end(tally.from_egress > 0);
}

static bool carries(struct prober *prober, uint32_t size)
{
    struct answer answer;

    prober_ask(prober, LABEL_TTL_MAX, size, &answer);
    return !prober->stopped && note(&answer, size);
}

/*
 * What is too big is dropped in silence, and costs a timeout. So the search first
 * tries the size that the hops report, and one more. Returns 0 if nothing passes.
 */
static uint32_t find_mtu(struct prober *prober)
{
    uint32_t passes = prober_bare_size(prober) + PAD_TLV_MIN, fails = prober_most_size(prober) + 1;
    uint32_t reported;

    if (!carries(prober, passes))
        return 0;
    reported = trace_reported_mtu(prober);
    while (fails > passes + 1 && !prober->stopped) {
        uint32_t size = passes + (fails - passes) / 2;

        if (reported >= passes && reported < fails)
            size = reported + (reported == passes);
        *(carries(prober, size) ? &passes : &fails) = size;
    }
    return prober->stopped ? 0 : passes;
}

static int ping_for_mtu(struct prober *prober)
{
    const struct route *route = &prober->path.route.route;
    uint32_t mtu = find_mtu(prober);
    char line[ROUTE_TEXT_SIZE] = "";

    /* Linux takes the labels off a route's MTU. */
    route_buffer_extras(&prober->path.route)->metrics.values[METRIC_MTU] =
        mtu + prober->path.hop.out.depth * LABEL_ENTRY_SIZE;
    if (mtu > 0)
        route_format(route, line);
    report_say(mtu > 0 ? "\n" : "\nThe path's MTU was not found.\n");
    report_number(
        report_document(), "mtu",
        "The path carries IP packets of up to %u bytes. A route's mtu counts its labels too:\n",
        mtu > 0 ? (int64_t)mtu : -1);
    /* With no target, the line starts after the prefix. */
    report_text(report_document(), "route", "%s\n",
                mtu > 0 && route->family == AF_UNSPEC ? strchr(line, ' ') + 1 : line);
    if (tally.replies == 0)
        report_no_reply();
    return report_end(mtu > 0);
}

int command_ping(const struct invocation *invocation)
{
    static struct prober prober;
    int status = prober_open(&prober, invocation);

    if (status != EXIT_SUCCESS)
        return status;
    report_start(invocation, &prober.path, "PING", "replies");
    if (invocation->flags[FLAG_MTU] != NULL)
        return ping_for_mtu(&prober);
    prober.request.flags = ECHO_VALIDATE_FEC;
    return ping_steadily(&prober);
}
