#include "ctl/probe/trace.h"

#include "ctl/probe/report.h"
#include "mplscp/wire.h"

enum {
    SILENT_HOPS_MAX = 4, /* in a row */
    HOP_UNKNOWN = -1,
};

static struct label_stack labels_of(const struct echo_mapping *mapping)
{
    struct label_stack labels = {0};

    label_stack_read(mapping->labels, mapping->depth * LABEL_ENTRY_SIZE, &labels);
    return labels;
}

/*
 * Tells the next hop what it should get, so that it checks that. Where it is not known,
 * the all-routers address waives the check, and the hop is asked what it got. That goes
 * as a numbered address, since Wireshark cannot read the unnumbered type.
 */
static void expect(struct prober *prober, const struct echo_mapping *mapping)
{
    struct echo_mapping *sent = prober->request.mappings;

    prober->request.mapping_count = 1;
    if (mapping != NULL && !echo_neighbour_is_unknown(&mapping->router)) {
        *sent = *mapping;
        sent->flags = 0;
        return;
    }
    *sent = (struct echo_mapping){
        .mtu = mapping != NULL ? mapping->mtu : 0,
        .flags = MAPPING_ASKS_FOR_STACK,
        .router = {{224, 0, 0, 2}, AF_INET},
        .interface.family = AF_INET,
    };
}

static struct echo_mapping start(struct prober *prober)
{
    struct echo_mapping first = echo_mapping_to(&prober->path.downstream, (struct span){0});

    prober->request.mapping_type = TLV_MAPPING;
    expect(prober, &first);
    return first;
}

static bool was_switched(const struct answer *answer)
{
    uint8_t code = answer->reply.code;

    return answer->came &&
           (code == ECHO_SWITCHED || code == ECHO_FEC_CHANGED || code == ECHO_UPSTREAM_UNKNOWN);
}

/* Returns the mapping that the path goes on by, if there is just one. */
static const struct echo_mapping *ask_hop(struct prober *prober, uint32_t ttl,
                                          struct answer *answer)
{
    const struct echo_mapping *onward;

    prober_ask(prober, (uint8_t)ttl, prober->size, answer);
    /* A router from before RFC 6424 knows only the old mapping. */
    if (answer->came && answer->reply.code == ECHO_NOT_UNDERSTOOD) {
        prober->request.mapping_type = TLV_OLD_MAPPING;
        prober_ask(prober, (uint8_t)ttl, prober->size, answer);
        prober->request.mapping_type = TLV_MAPPING;
    }
    onward =
        was_switched(answer) && answer->reply.mapping_count == 1 ? answer->reply.mappings : NULL;
    expect(prober, onward);
    return onward;
}

static uint32_t room_in(const struct echo_mapping *mapping)
{
    struct label_stack labels = labels_of(mapping);
    uint32_t room = mapping->mtu;

    for (uint32_t i = 0; i < labels.depth; i++)
        room -= labels.labels[i] != LABEL_IMPLICIT_NULL ? LABEL_ENTRY_SIZE : 0;
    return room;
}

uint32_t trace_reported_mtu(struct prober *prober)
{
    uint32_t mtu = prober_most_size(prober);
    const struct echo_mapping *onward;
    struct answer answer;

    start(prober);
    for (uint32_t ttl = 1;
         ttl <= prober->max_hops && (onward = ask_hop(prober, ttl, &answer)) != NULL; ttl++)
        mtu = (uint32_t)smaller(mtu, room_in(onward));
    prober->request.mapping_count = 0;
    return mtu;
}

static void report_hop(int64_t ttl, const struct answer *answer, const struct address *address,
                       const struct echo_mapping *mappings, size_t count)
{
    json_object *hop = report_item(), *list = json_object_new_array();

    report_number(hop, "hop", "%2u  ", ttl);
    if (ttl == HOP_UNKNOWN)
        report_say(" ?  ");
    report_address(hop, "from", answer->came ? "%s  " : "%s", address);
    report_answer(hop, answer);
    report_say(address->family == AF_UNSPEC ? "*" : "");
    json_object_object_add(hop, "downstream", list);
    for (size_t i = 0; i < count; i++) {
        struct label_stack labels = labels_of(&mappings[i]);
        const struct address *router = &mappings[i].router;
        json_object *next = json_object_new_object();

        json_object_array_add(list, next);
        report_say(i == 0 ? "  ->" : "\n    or");
        report_labels(next, " labels %s", &labels);
        report_number(next, "mtu", " mtu %u", mappings[i].mtu);
        report_address(next, "via", " via %s",
                       echo_neighbour_is_unknown(router) ? &(struct address){0} : router);
    }
    report_say("\n");
}

/* The label at the reply's depth, by its own word or by that of the hop before; or -1. */
static int64_t label_at_fault(const struct echo_message *reply, struct label_stack labels)
{
    uint32_t depth = reply->subcode;

    label_stack_read(reply->received_stack.bytes, reply->received_stack.length,
                     reply->received_stack.length > 0 ? &labels : &(struct label_stack){0});
    if (reply->code != ECHO_NO_LABEL && reply->code != ECHO_NO_MPLS_FORWARDING)
        return -1;
    for (uint32_t i = labels.depth; i-- > 0;)
        if (labels.labels[i] != LABEL_IMPLICIT_NULL && --depth == 0)
            return labels.labels[i];
    return -1;
}

/* `beyond` says that the answer is from some hop after `ttl`. */
static int summarize(uint32_t ttl, bool beyond, uint32_t last_answered, const struct answer *answer,
                     const struct label_stack *expected)
{
    bool ended = answer->came && !was_switched(answer);
    bool broke = ended && answer->reply.code != ECHO_EGRESS;
    json_object *document = report_document();

    if (!ended)
        report_say("No egress answered; the path is known as far as hop %u", last_answered);
    else if (!broke)
        report_say("The path reaches its egress %s hop %u", beyond ? "beyond" : "at", ttl);
    else if (beyond)
        report_say("The path breaks beyond hop %u", ttl);
    report_number(document, "broken_hop", "The path breaks at hop %u",
                  broke && !beyond ? (int64_t)ttl : -1);
    report_address(document, "broken_at", ", %s", broke ? &answer->from : &(struct address){0});
    if (broke)
        report_say(": %s", report_meaning(&answer->reply));
    report_number(document, "broken_label", " for label %u",
                  broke ? label_at_fault(&answer->reply, *expected) : -1);
    report_say(".\n");
    if (!ended && last_answered == 0)
        report_no_reply();
    return report_end(ended && !broke);
}

int command_trace(const struct invocation *invocation)
{
    static struct prober prober;
    int status = prober_open(&prober, invocation);
    struct label_stack expected = prober.path.hop.out;
    uint32_t ttl = 0, last_answered = 0;
    struct answer answer = {0};
    struct echo_mapping first;
    bool beyond = false;

    if (status != EXIT_SUCCESS)
        return status;
    report_start(invocation, &prober.path, "TRACE", "hops");
    first = start(&prober);
    report_hop(0, &answer, &prober.path.source, &first, 1);
    while (ttl < prober.max_hops && ttl - last_answered < SILENT_HOPS_MAX) {
        const struct echo_mapping *onward = ask_hop(&prober, ++ttl, &answer);

        if (!answer.came && prober.stopped)
            break;
        report_hop(ttl, &answer, &answer.from, answer.reply.mappings, answer.reply.mapping_count);
        if (answer.came && !was_switched(&answer))
            break;
        last_answered = answer.came ? ttl : last_answered;
        expected = onward != NULL ? labels_of(onward) : (struct label_stack){0};
    }
    if (!answer.came && !prober.stopped) {
        /* Linux hops without mpls-echo are silent, though the path through them is sound. */
        prober.request.mapping_count = 0;
        prober_ask(&prober, LABEL_TTL_MAX, prober.size, &answer);
        beyond = answer.came && !was_switched(&answer);
        if (beyond)
            report_hop(HOP_UNKNOWN, &answer, &answer.from, NULL, 0);
    }
    return summarize(ttl, beyond, last_answered, &answer, &expected);
}
