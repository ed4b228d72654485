#include "ctl/probe/report.h"

#include <stdio.h>

static json_object *document, *items;
static bool as_json;

void report_say(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (!as_json && format != NULL)
        vprintf(format, arguments);
    va_end(arguments);
}

void report_text(json_object *object, const char *key, const char *format, const char *text)
{
    char escaped[ROUTE_TEXT_SIZE];

    text_escape(escaped, sizeof(escaped), text, strlen(text));
    json_object_object_add(object, key, *text != '\0' ? json_object_new_string(escaped) : NULL);
    if (*text != '\0')
        report_say(format, escaped);
}

void report_address(json_object *object, const char *key, const char *format,
                    const struct address *address)
{
    char text[ADDRESS_TEXT_SIZE] = "";

    address_append(text, sizeof(text), address);
    report_text(object, key, format, text);
}

void report_labels(json_object *object, const char *format, const struct label_stack *labels)
{
    char text[LABEL_STACK_MAX * sizeof("1048575")] = "";
    json_object *list = json_object_new_array();

    json_object_object_add(object, "labels", list);
    for (uint32_t i = 0; i < labels->depth; i++) {
        json_object_array_add(list, json_object_new_int64(labels->labels[i]));
        if (labels->labels[i] == LABEL_IMPLICIT_NULL)
            text_append(text, sizeof(text), "%simplicit-null", i > 0 ? "/" : "");
        else
            text_append(text, sizeof(text), "%s%u", i > 0 ? "/" : "", labels->labels[i]);
    }
    if (labels->depth > 0)
        report_say(format, text);
}

void report_number(json_object *object, const char *key, const char *format, int64_t number)
{
    json_object_object_add(object, key, number >= 0 ? json_object_new_int64(number) : NULL);
    if (number >= 0)
        report_say(format, (unsigned int)number);
}

void report_time(json_object *object, const char *key, const char *format, int64_t microseconds)
{
    double milliseconds = (double)microseconds / 1000;
    char text[24];

    snprintf(text, sizeof(text), "%.3f", milliseconds);
    json_object_object_add(object, key,
                           microseconds >= 0 ? json_object_new_double_s(milliseconds, text) : NULL);
    if (microseconds >= 0)
        report_say(format, text);
}

void report_start(const struct invocation *invocation, const struct path *path, const char *title,
                  const char *list)
{
    char target[ADDRESS_TEXT_SIZE + sizeof("/128")] = "";

    as_json = invocation->json;
    document = json_object_new_object();
    address_append(target, sizeof(target), &path->target);
    if (target[0] != '\0')
        text_append(target, sizeof(target), "/%u", path->target_length);
    report_say("MPLS %s", title);
    report_text(document, "target", " %s", target);
    report_address(document, "source", " from %s", &path->source);
    report_text(document, "vrf", " vrf %s", path->vrf.name);
    report_labels(document, ": labels %s", &path->hop.out);
    if (path->hop.out.depth == 0)
        report_say(": no label");
    report_address(document, "via", " via %s", &path->hop.via);
    report_text(document, "interface", " dev %s", path->device.name);
    report_text(document, "fec", ", %s FEC\n", path->fec_name);
    items = json_object_new_array();
    json_object_object_add(document, list, items);
}

json_object *report_document(void)
{
    return document;
}

json_object *report_item(void)
{
    json_object *item = json_object_new_object();

    /* An endless ping that prints lines must not grow. */
    json_object_array_put_idx(items, as_json ? json_object_array_length(items) : 0, item);
    return item;
}

const char *report_meaning(const struct echo_message *reply)
{
    static const char *const meanings[] = {
        [ECHO_NO_CODE] = "no return code",
        [ECHO_MALFORMED] = "malformed request",
        [ECHO_NOT_UNDERSTOOD] = "TLV not understood",
        [ECHO_EGRESS] = "egress",
        [ECHO_NO_FEC] = "no mapping for the FEC",
        [ECHO_MISMATCH] = "downstream mapping mismatch",
        [ECHO_UPSTREAM_UNKNOWN] = "upstream interface unknown",
        [ECHO_SWITCHED] = "label switched",
        [ECHO_NO_MPLS_FORWARDING] = "label switched but no MPLS forwarding",
        [ECHO_WRONG_LABEL] = "the FEC maps to another label",
        [ECHO_NO_LABEL] = "no label entry",
        [ECHO_WRONG_PROTOCOL] = "protocol not on the interface",
        [ECHO_PREMATURE] = "premature termination",
        [ECHO_FEC_CHANGED] = "label switched with FEC change",
    };

    return reply->code < COUNT_OF(meanings) && meanings[reply->code] != NULL
               ? meanings[reply->code]
               : "unknown return code";
}

void report_answer(json_object *object, const struct answer *answer)
{
    bool came = answer->came;

    report_text(object, "meaning", "%s", came ? report_meaning(&answer->reply) : "");
    report_number(object, "code", " (code %u", came ? answer->reply.code : -1);
    report_number(object, "subcode", came && answer->reply.subcode > 1 ? ", depth %u)" : ")",
                  came ? answer->reply.subcode : -1);
    report_time(object, "time_ms", " time=%s ms", came ? answer->round_trip : -1);
}

void report_no_reply(void)
{
    report_say("Nothing answered. A Linux peer answers only on a link with mpls-echo, and needs a "
               "route back to the source.\n");
}

int report_end(bool egress_answered)
{
    json_object_object_add(document, "egress", json_object_new_boolean(egress_answered));
    if (as_json)
        print_json(document);
    json_object_put(document);
    return egress_answered ? EXIT_SUCCESS : EXIT_FAILURE;
}
