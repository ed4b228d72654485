/*
 * Parses one route, in the syntax of ip-route(8):
 *
 *   [ip ... route add] [CLAUSE]... DESTINATION [CLAUSE]... [nexthop [CLAUSE]...]...
 */
#include "mplscp/config/route.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "mplscp/config/ip-names.h"
#include "mplscp/config/route-settle.h"

enum {
    ABBREVIATION_MIN = 3,
};

struct parser {
    struct words words;
    struct route_buffer *buffer;
    struct route *route;
    struct next_hop *hop; /* the one being read */
    struct problem *problem;
    struct route_wording wording;
    const char *keyword; /* of the clause being read */
    unsigned int metric; /* the RTAX_ number that the clause sets, if any */
    uint64_t seen;       /* a bit for each clause read so far, for the route or for this hop */
};

static const char *take_value(struct parser *parser, const char *what)
{
    const char *word = words_take(&parser->words);

    if (word == NULL)
        complain(parser->problem, "\"%s\" needs %s after it", parser->keyword, what);
    return word;
}

static bool take_number(struct parser *parser, uint32_t min, uint32_t max, uint32_t *value)
{
    const char *word = take_value(parser, "a number");

    if (word == NULL)
        return false;
    return number_parse(word, parser->keyword, min, max, value, parser->problem);
}

static bool take_stack(struct parser *parser)
{
    const char *word = take_value(parser, "labels, such as 100 or 100/200,");

    if (word == NULL)
        return false;
    return label_stack_parse(word, &parser->hop->out, parser->problem);
}

static bool take_address(struct parser *parser, struct address *address)
{
    const char *word = take_value(parser, "an address");

    if (word == NULL)
        return false;
    return address_parse(word, address, parser->problem);
}

static bool refuse_value(struct parser *parser, const char *allowed)
{
    const char *word = take_value(parser, allowed);

    if (word == NULL)
        return false;
    return complain(parser->problem, "bad %s \"%.64s\"; allowed: %s", parser->keyword, word,
                    allowed);
}

static int take_family(struct words *words)
{
    if (words_take_keyword(words, "inet"))
        return AF_INET;
    return words_take_keyword(words, "inet6") ? AF_INET6 : AF_UNSPEC;
}

static bool read_encap(struct parser *parser)
{
    if (!words_take_keyword(&parser->words, "mpls"))
        return refuse_value(parser, "mpls");
    parser->wording.has_encap = true;
    parser->keyword = "encap mpls";
    return take_stack(parser);
}

static bool read_ttl(struct parser *parser)
{
    uint32_t ttl;

    if (!take_number(parser, 1, UINT8_MAX, &ttl))
        return false;
    parser->hop->ttl = (uint8_t)ttl;
    return true;
}

static bool read_weight(struct parser *parser)
{
    uint32_t weight;

    if (!parser->route->lists_hops)
        return complain(parser->problem, "\"weight\" is allowed only after \"nexthop\"");
    if (!take_number(parser, 1, UINT8_MAX + 1, &weight))
        return false;
    parser->hop->extra_weight = (uint8_t)(weight - 1);
    if (weight == 1 || parser->route->family != AF_MPLS)
        return true;
    return complain(parser->problem,
                    "bad weight \"%u\": Linux weighs a label's next hops alike; allowed: 1",
                    weight);
}

static bool read_as(struct parser *parser)
{
    words_take_keyword(&parser->words, "to");
    return take_stack(parser);
}

static bool read_via(struct parser *parser)
{
    int family = take_family(&parser->words);
    const char *word = parser->words.next;

    parser->wording.has_via_inet6 |= family == AF_INET6;
    if (!take_address(parser, &parser->hop->via))
        return false;
    if (family != AF_UNSPEC && family != parser->hop->via.family)
        return complain(parser->problem, "\"%s\" is not an %s address, as the word before it says",
                        word, family == AF_INET ? "IPv4" : "IPv6");
    return true;
}

static bool take_device_name(struct parser *parser, char device[DEVICE_NAME_SIZE])
{
    const char *name = take_value(parser, "an interface");

    if (name == NULL)
        return false;
    for (const char *at = name; *at != '\0'; at++)
        if (at - name == DEVICE_NAME_SIZE - 1 || !isgraph((unsigned char)*at) ||
            strchr("/:$\"'", *at) != NULL)
            return complain(parser->problem,
                            "bad interface \"%.64s\"; allowed: %sup to %d visible "
                            "ASCII characters other than / : $ and quotes",
                            name, device == parser->hop->device ? "$IFNAME, or " : "",
                            DEVICE_NAME_SIZE - 1);
    memcpy(device, name, strlen(name));
    return true;
}

static bool read_device(struct parser *parser)
{
    /* What an ip-up script calls the link. */
    parser->hop->over_link =
        words_take_keyword(&parser->words, "$IFNAME|${IFNAME}|\"$IFNAME\"|\"${IFNAME}\"|"
                                           "$1|\"$1\"|$PPP_IFACE|\"$PPP_IFACE\"");
    if (parser->hop->over_link)
        return true;
    return take_device_name(parser, parser->hop->device);
}

static bool read_vrf(struct parser *parser)
{
    return take_device_name(parser, parser->route->vrf);
}

static bool read_priority(struct parser *parser)
{
    return take_number(parser, 0, UINT32_MAX, &parser->route->metric);
}

static bool read_table(struct parser *parser)
{
    const char *word = take_value(parser, "a table's number or name");

    if (word == NULL)
        return false;
    return table_parse(word, &parser->route->table, parser->problem);
}

static bool read_metric(struct parser *parser)
{
    return metric_parse(parser->metric, &parser->words,
                        &route_buffer_extras(parser->buffer)->metrics, parser->problem);
}

static bool read_realms(struct parser *parser)
{
    const char *word = take_value(parser, "a realm, or two as FROM/TO,");

    if (word == NULL)
        return false;
    return realms_parse(word, &parser->hop->realms, parser->problem);
}

static bool read_tos(struct parser *parser)
{
    const char *word = take_value(parser, "a number or name");

    if (word == NULL)
        return false;
    return dsfield_parse(word, &route_buffer_extras(parser->buffer)->tos, parser->problem);
}

static void presume_ipv6(struct parser *parser)
{
    if (parser->wording.command.family == AF_UNSPEC && parser->route->family == AF_UNSPEC)
        parser->wording.command.family = AF_INET6;
}

static bool read_from(struct parser *parser)
{
    const char *word = take_value(parser, "a prefix");
    struct address from;
    uint32_t length;

    if (word == NULL || keyword_is_among(word, "default|all|any"))
        return word != NULL;
    if (!prefix_parse(word, &from, &length, parser->problem))
        return false;
    if (from.family == AF_INET6)
        presume_ipv6(parser);
    if (length != 0) {
        route_buffer_extras(parser->buffer)->from = from;
        route_buffer_extras(parser->buffer)->from_length = (uint8_t)length;
    }
    return true;
}

static bool refuse_expiry(struct parser *parser)
{
    return complain(parser->problem, "\"expires\" is not allowed: a link's routes last as long as "
                                     "it does, and one that goes is put back");
}

static bool read_source(struct parser *parser)
{
    return take_address(parser, &parser->route->source);
}

static bool read_ttl_propagate(struct parser *parser)
{
    if (words_take_keyword(&parser->words, "enabled"))
        parser->route->ttl_propagate = TTL_PROPAGATE_ENABLED;
    else if (words_take_keyword(&parser->words, "disabled"))
        parser->route->ttl_propagate = TTL_PROPAGATE_DISABLED;
    else
        return refuse_value(parser, "enabled or disabled");
    return true;
}

static bool read_onlink(struct parser *parser)
{
    parser->hop->onlink = true;
    return true;
}

static bool read_preference(struct parser *parser)
{
    presume_ipv6(parser);
    if (words_take_keyword(&parser->words, "high|1"))
        route_buffer_extras(parser->buffer)->preference = PREFERENCE_HIGH;
    else if (words_take_keyword(&parser->words, "low|3"))
        route_buffer_extras(parser->buffer)->preference = PREFERENCE_LOW;
    else if (!words_take_keyword(&parser->words, "medium|0"))
        return refuse_value(parser, "low, medium or high");
    return true;
}

static bool skip_value(struct parser *parser)
{
    return take_value(parser, "a name or number") != NULL;
}

static bool skip_flag(struct parser *parser)
{
    (void)parser;
    return true;
}

static bool read_nhid(struct parser *parser)
{
    parser->wording.nhid = take_value(parser, "a number");
    return parser->wording.nhid != NULL;
}

enum {
    FOR_PUSH = 1,
    FOR_LABEL = 2,
    FOR_BOTH = FOR_PUSH | FOR_LABEL,
    OF_HOP = 4,
    SYNONYM = 8,   /* of the clause above */
    REPEATED = 16, /* may stand for the route and again for each hop */
};

/* Clauses are numbered through this table, and then through the metrics. */
static const struct clause {
    const char *keyword;
    unsigned int use;
    bool (*read)(struct parser *parser);
} clauses[] = {
    {"dev", FOR_BOTH | OF_HOP, read_device},
    {"oif", FOR_BOTH | OF_HOP | SYNONYM, read_device},
    {"as", FOR_LABEL | OF_HOP, read_as},
    {"encap", FOR_PUSH | OF_HOP, read_encap},
    {"via", FOR_BOTH | OF_HOP, read_via},
    {"ttl", FOR_PUSH | OF_HOP, read_ttl},
    {"onlink", FOR_PUSH | OF_HOP, read_onlink},
    {"weight", FOR_BOTH | OF_HOP, read_weight},
    {"realms", FOR_PUSH | OF_HOP, read_realms},
    {"metric", FOR_BOTH, read_priority},
    {"priority", FOR_BOTH | SYNONYM, read_priority},
    {"preference", FOR_BOTH | SYNONYM, read_priority},
    {"table", FOR_BOTH, read_table},
    {"vrf", FOR_BOTH, read_vrf},
    {"src", FOR_PUSH, read_source},
    {"from", FOR_PUSH, read_from},
    {"tos", FOR_PUSH, read_tos},
    {"dsfield", FOR_PUSH | SYNONYM, read_tos},
    {"pref", FOR_PUSH, read_preference},
    {"expires", FOR_PUSH, refuse_expiry},
    {"ttl-propagate", FOR_LABEL, read_ttl_propagate},
    {"ttl-propogate", FOR_LABEL, read_ttl_propagate}, /* as ip spells it in its output */
    /* What ip prints about a route, and the plugin or the kernel decides. */
    {"nhid", FOR_PUSH, read_nhid},
    {"protocol", FOR_BOTH | REPEATED, skip_value},
    {"scope", FOR_BOTH, skip_value},
    {"linkdown", FOR_BOTH | REPEATED, skip_flag},
    {"dead", FOR_BOTH | REPEATED, skip_flag},
    {"offload", FOR_BOTH | REPEATED, skip_flag},
    {"trap", FOR_BOTH | REPEATED, skip_flag},
    {"rt_offload", FOR_PUSH, skip_flag},
    {"rt_offload_failed", FOR_PUSH, skip_flag},
    {"rt_trap", FOR_PUSH, skip_flag},
    {"\\", FOR_BOTH | REPEATED, skip_flag}, /* ip -oneline's line break */
};

enum {
    CLAUSE_COUNT = COUNT_OF(clauses) + METRIC_SLOTS - METRIC_MTU,
    NO_CLAUSE = CLAUSE_COUNT,
};

_Static_assert(CLAUSE_COUNT <= 64, "each clause has a bit in `seen`");

static unsigned int metric_of(size_t number)
{
    return (unsigned int)(number - COUNT_OF(clauses) + METRIC_MTU);
}

static struct clause clause_at(size_t number)
{
    if (number < COUNT_OF(clauses))
        return clauses[number];
    return (struct clause){metric_keyword(metric_of(number)), FOR_PUSH, read_metric};
}

/* ip accepts the start of a keyword, such as "proto". So do we, if only one keyword starts so. */
static size_t find_clause(const char *word)
{
    size_t length, found = NO_CLAUSE, count = 0;

    if (word == NULL || isdigit((unsigned char)word[0]))
        return NO_CLAUSE;
    length = strlen(word);
    for (size_t number = 0; number < CLAUSE_COUNT; number++) {
        const char *keyword = clause_at(number).keyword;

        if (strncasecmp(word, keyword, length) != 0)
            continue;
        if (keyword[length] == '\0')
            return number;
        found = number;
        count++;
    }
    return count == 1 && length >= ABBREVIATION_MIN ? found : NO_CLAUSE;
}

static uint64_t bit_of(size_t number)
{
    while (number > 0 && (clause_at(number).use & SYNONYM))
        number--;
    return UINT64_C(1) << number;
}

static bool read_clause(struct parser *parser, size_t number)
{
    const char *word = words_take(&parser->words);
    struct clause clause = clause_at(number);

    if ((parser->seen & bit_of(number)) && !(clause.use & REPEATED))
        return complain(parser->problem, "\"%s\" is given twice; it is allowed once", word);
    parser->seen |= bit_of(number);
    parser->keyword = clause.keyword;
    parser->metric = metric_of(number);
    return clause.read(parser);
}

static bool start_hop(struct parser *parser)
{
    struct route *route = parser->route;

    for (size_t number = 0; number < COUNT_OF(clauses); number++) {
        if (!(clauses[number].use & OF_HOP))
            continue;
        if (!route->lists_hops && (parser->seen & bit_of(number)))
            return complain(parser->problem,
                            "\"%s\" stands before \"nexthop\"; allowed: after each \"nexthop\" "
                            "that it is meant for",
                            clauses[number].keyword);
        parser->seen &= ~bit_of(number);
    }
    if (route->hop_count == ROUTE_HOPS_MAX)
        return complain(parser->problem, "too many next hops; allowed: at most %d", ROUTE_HOPS_MAX);
    if (route->lists_hops)
        parser->hop = memset(&route->hops[route->hop_count++], 0, sizeof(*parser->hop));
    route->lists_hops = true;
    return true;
}

static bool suits_route(const struct parser *parser, size_t number)
{
    return number != NO_CLAUSE &&
           (clause_at(number).use & (parser->route->family == AF_MPLS ? FOR_LABEL : FOR_PUSH));
}

static bool refuse_word(struct parser *parser, const char *word)
{
    char allowed[sizeof(parser->problem->text)] =
        "a prefix: encap mpls, ttl, via, dev, onlink, "
        "nexthop, weight, metric, table, vrf, src, from, tos, realms, pref";

    for (unsigned int metric = METRIC_MTU; metric < METRIC_SLOTS; metric++)
        text_append(allowed, sizeof(allowed), ", %s", metric_keyword(metric));
    return complain(parser->problem, "unexpected \"%.64s\"; allowed after %s", word,
                    parser->route->family == AF_MPLS
                        ? "a label: as, via, dev, metric, ttl-propagate, nexthop"
                        : allowed);
}

static bool read_clauses(struct parser *parser)
{
    /* Clauses before the destination were read before the kind of route was known. */
    for (size_t number = 0; parser->seen >> number != 0; number++)
        if ((parser->seen >> number & 1) && !suits_route(parser, number))
            return refuse_word(parser, clause_at(number).keyword);
    while (parser->words.next != NULL) {
        size_t number = find_clause(parser->words.next);
        bool parsed;

        if (suits_route(parser, number))
            parsed = read_clause(parser, number);
        else if (words_take_keyword(&parser->words, "nexthop"))
            parsed = start_hop(parser);
        else
            parsed = refuse_word(parser, parser->words.next);
        if (!parsed)
            return false;
    }
    return true;
}

static bool read_label(struct parser *parser, const char *word)
{
    parser->route->family = AF_MPLS;
    return number_parse(word, "incoming label", LABEL_FIRST, LABEL_LAST, &parser->route->label,
                        parser->problem);
}

static bool read_prefix(struct parser *parser, const char *word)
{
    struct route *route = parser->route;
    bool parsed = prefix_parse(word, &route->destination, &route->prefix_length, parser->problem);

    route->family = route->destination.family;
    return parsed;
}

static bool read_destination(struct parser *parser)
{
    int flagged = parser->wording.command.family;
    const char *word;
    bool parsed;

    for (size_t leading; (leading = find_clause(parser->words.next)) != NO_CLAUSE;)
        if (!read_clause(parser, leading))
            return false;
    words_take_keyword(&parser->words, "to");
    words_take_keyword(&parser->words, "unicast");
    word = words_take(&parser->words);
    if (word != NULL && flagged == AF_MPLS)
        return read_label(parser, word);
    if (word != NULL && strcasecmp(word, "default") == 0)
        return true;
    if (word == NULL || (!isdigit((unsigned char)word[0]) && strchr(word, ':') == NULL))
        return complain(parser->problem,
                        "bad destination \"%.64s\"; allowed: a label from %d to %d, a prefix "
                        "such as 198.51.100.0/24, or default",
                        word != NULL ? word : "", LABEL_FIRST, LABEL_LAST);
    if (strpbrk(word, ".:/") == NULL)
        parsed = read_label(parser, word);
    else
        parsed = read_prefix(parser, word);
    if (!parsed)
        return false;
    if (flagged == AF_UNSPEC || flagged == parser->route->family)
        return true;
    return complain(parser->problem,
                    "bad destination \"%.64s\" for ip's family flag; allowed: an %s prefix", word,
                    flagged == AF_INET ? "IPv4" : "IPv6");
}

bool route_parse(const char *line, struct route_buffer *parsed, struct problem *problem)
{
    struct parser parser = {
        .buffer = parsed, .route = &parsed->route, .hop = parsed->hops, .problem = problem};
    size_t length = strlen(line);
    char copy[ROUTE_TEXT_SIZE];

    memset(parser.route, 0, sizeof(*parser.route));
    parser.route->hops = memset(parser.hop, 0, sizeof(*parser.hop));
    parser.route->hop_count = 1;
    if (length >= sizeof(copy))
        return complain(problem, "the route has %zu bytes; allowed: at most %zu", length,
                        sizeof(copy) - 1);
    memcpy(copy, line, length + 1);
    words_start(&parser.words, copy + prompt_length(copy));
    if (!ip_command_read(&parser.words, &parser.wording.command, problem))
        return false;
    if (!read_destination(&parser))
        return false;
    if (!read_clauses(&parser))
        return false;
    return route_settle(parsed, &parser.wording, problem);
}
