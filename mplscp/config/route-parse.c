/* The route syntax: [ip ... route add] DESTINATION [CLAUSE]... [nexthop [CLAUSE]...]... */
#include "mplscp/config/route.h"

#include <ctype.h>
#include <string.h>

#include "mplscp/config/ip-command.h"
#include "mplscp/config/table-name.h"

struct parser {
    struct words words;
    struct route *route;
    struct next_hop *hop; /* being read */
    struct problem *problem;
    const char *keyword;       /* of the clause being read */
    struct ip_command command; /* its family may also come from a clause that only IPv6 has */
    uint32_t seen;             /* a bit for each clause, of the route and of this hop */
    const char *nhid;
    bool has_via_inet6;
    bool has_encap;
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

    return word != NULL && number_parse(word, parser->keyword, min, max, value, parser->problem);
}

static bool take_stack(struct parser *parser)
{
    const char *word = take_value(parser, "labels, such as 100 or 100/200,");

    return word != NULL && label_stack_parse(word, &parser->hop->out, parser->problem);
}

static bool take_address(struct parser *parser, struct address *address)
{
    const char *word = take_value(parser, "an address");

    return word != NULL && address_parse(word, address, parser->problem);
}

static bool refuse_value(struct parser *parser, const char *allowed)
{
    const char *word = take_value(parser, allowed);

    return word != NULL && complain(parser->problem, "bad %s \"%.64s\"; allowed: %s",
                                    parser->keyword, word, allowed);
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
    parser->has_encap = true;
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
    return weight == 1 || parser->route->family != AF_MPLS ||
           complain(parser->problem,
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

    parser->has_via_inet6 |= family == AF_INET6;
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
    return parser->hop->over_link || take_device_name(parser, parser->hop->device);
}

static bool read_vrf(struct parser *parser)
{
    return take_device_name(parser, parser->route->vrf);
}

static bool read_metric(struct parser *parser)
{
    return take_number(parser, 0, UINT32_MAX, &parser->route->metric);
}

static bool read_table(struct parser *parser)
{
    const char *word = take_value(parser, "a table's number or name");

    return word != NULL && table_parse(word, &parser->route->table, parser->problem);
}

static bool read_mtu(struct parser *parser)
{
    parser->route->mtu_locked = words_take_keyword(&parser->words, "lock");
    /* RFC 791's least, and the most that the kernel stores unchanged. */
    return take_number(parser, 68, 65520, &parser->route->mtu);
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
    if (parser->command.family == AF_UNSPEC)
        parser->command.family = AF_INET6;
    return words_take_keyword(&parser->words, "medium") || refuse_value(parser, "medium");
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
    parser->nhid = take_value(parser, "a number");
    return parser->nhid != NULL;
}

enum {
    FOR_PUSH = 1,
    FOR_LABEL = 2,
    FOR_BOTH = FOR_PUSH | FOR_LABEL,
    OF_HOP = 4,
    MAY_LEAD = 8,  /* may stand before the destination */
    REPEATED = 16, /* may stand for the route and again for each hop */
};

static const struct clause {
    const char *keyword;
    unsigned int use;
    bool (*read)(struct parser *parser);
} clauses[] = {
    {"dev", FOR_BOTH | OF_HOP, read_device},
    {"as", FOR_LABEL | OF_HOP, read_as},
    {"encap", FOR_PUSH | OF_HOP, read_encap},
    {"via", FOR_BOTH | OF_HOP, read_via},
    {"ttl", FOR_PUSH | OF_HOP, read_ttl},
    {"onlink", FOR_PUSH | OF_HOP, read_onlink},
    {"weight", FOR_BOTH | OF_HOP, read_weight},
    {"metric", FOR_PUSH, read_metric},
    {"table", FOR_BOTH | MAY_LEAD, read_table},
    {"vrf", FOR_BOTH | MAY_LEAD, read_vrf},
    {"mtu", FOR_PUSH, read_mtu},
    {"src", FOR_PUSH, read_source},
    {"ttl-propagate", FOR_LABEL, read_ttl_propagate},
    {"ttl-propogate", FOR_LABEL, read_ttl_propagate}, /* as ip spells it in its output */
    /* What ip prints about a route, and the plugin or the kernel decides. */
    {"nhid", FOR_PUSH, read_nhid},
    {"pref", FOR_PUSH, read_preference},
    {"proto", FOR_BOTH, skip_value},
    {"protocol", FOR_BOTH, skip_value},
    {"scope", FOR_BOTH, skip_value},
    {"linkdown", FOR_BOTH | REPEATED, skip_flag},
    {"dead", FOR_BOTH | REPEATED, skip_flag},
    {"\\", FOR_BOTH | REPEATED, skip_flag}, /* ip -oneline's line break */
};

static const struct clause *find_clause(const char *word, unsigned int use)
{
    for (size_t i = 0; word != NULL && i < COUNT_OF(clauses); i++)
        if ((clauses[i].use & use) && strcasecmp(word, clauses[i].keyword) == 0)
            return &clauses[i];
    return NULL;
}

static uint32_t bit_of(const struct clause *clause)
{
    return 1U << (clause - clauses);
}

static bool read_clause(struct parser *parser, const struct clause *clause)
{
    const char *word = words_take(&parser->words);

    if ((parser->seen & bit_of(clause)) && !(clause->use & REPEATED))
        return complain(parser->problem, "\"%s\" is given twice; it is allowed once", word);
    parser->seen |= bit_of(clause);
    parser->keyword = clause->keyword;
    return clause->read(parser);
}

static bool start_hop(struct parser *parser)
{
    struct route *route = parser->route;

    for (const struct clause *clause = clauses; clause < clauses + COUNT_OF(clauses); clause++) {
        if (!(clause->use & OF_HOP))
            continue;
        if (!route->lists_hops && (parser->seen & bit_of(clause)))
            return complain(parser->problem,
                            "\"%s\" stands before \"nexthop\"; allowed: after each \"nexthop\" "
                            "that it is meant for",
                            clause->keyword);
        parser->seen &= ~bit_of(clause);
    }
    if (route->hop_count == ROUTE_HOPS_MAX)
        return complain(parser->problem, "too many next hops; allowed: at most %d", ROUTE_HOPS_MAX);
    if (route->lists_hops)
        parser->hop = memset(&route->hops[route->hop_count++], 0, sizeof(*parser->hop));
    route->lists_hops = true;
    return true;
}

static bool read_clauses(struct parser *parser)
{
    bool is_label = parser->route->family == AF_MPLS;

    while (parser->words.next != NULL) {
        const struct clause *clause =
            find_clause(parser->words.next, is_label ? FOR_LABEL : FOR_PUSH);

        if (clause == NULL && !words_take_keyword(&parser->words, "nexthop"))
            return complain(parser->problem, "unexpected \"%.64s\"; allowed after %s",
                            parser->words.next,
                            is_label ? "a label: as, via, dev, ttl-propagate, nexthop"
                                     : "a prefix: encap mpls, ttl, via, dev, onlink, metric, "
                                       "table, vrf, mtu, src, nexthop, weight");
        if (!(clause != NULL ? read_clause(parser, clause) : start_hop(parser)))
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
    int flagged = parser->command.family;
    const struct clause *leading;
    const char *word;

    while ((leading = find_clause(parser->words.next, MAY_LEAD)) != NULL)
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
    if (!(strpbrk(word, ".:/") == NULL ? read_label : read_prefix)(parser, word))
        return false;
    return flagged == AF_UNSPEC || flagged == parser->route->family ||
           complain(parser->problem,
                    "bad destination \"%.64s\" for ip's family flag; allowed: an %s prefix", word,
                    flagged == AF_INET ? "IPv4" : "IPv6");
}

static bool settle_default(struct parser *parser)
{
    struct route *route = parser->route;
    int family =
        parser->command.family != AF_UNSPEC ? parser->command.family : route->source.family;

    if (family == AF_UNSPEC && parser->has_via_inet6 && !parser->command.present)
        return complain(parser->problem,
                        "\"default\" with \"via inet6\" is ambiguous: ip prints IPv4 routes so, "
                        "but reads it as IPv6; allowed: 0.0.0.0/0 or ::/0");
    for (size_t i = 0; family == AF_UNSPEC && i < route->hop_count; i++)
        family = route->hops[i].via.family;
    route->family = route->destination.family = family != AF_UNSPEC ? family : AF_INET;
    return true;
}

static bool refuse_family(struct parser *parser, const char *keyword, const struct address *address)
{
    char text[ADDRESS_TEXT_SIZE] = "";

    address_append(text, sizeof(text), address);
    return complain(parser->problem, "bad %s \"%s\" for this prefix; allowed: an %s address",
                    keyword, text, parser->route->family == AF_INET ? "IPv4" : "IPv6");
}

static bool check_push_hop(struct parser *parser, const struct next_hop *hop)
{
    if (hop->out.depth == 0 && hop->ttl != 0)
        return complain(parser->problem, "\"ttl %u\" needs a label, and implicit-null pushes none",
                        hop->ttl);
    if (hop->onlink && hop->via.family == AF_UNSPEC)
        return complain(parser->problem, "\"onlink\" needs \"via ADDRESS\"");
    if (parser->route->family == AF_INET6 && hop->via.family == AF_INET)
        return refuse_family(parser, "via", &hop->via);
    return true;
}

static bool finish_push(struct parser *parser)
{
    struct route *route = parser->route;

    if (route->family == AF_UNSPEC && !settle_default(parser))
        return false;
    if (route->family == AF_INET6 && route->metric == 0)
        route->metric = ROUTE_IPV6_METRIC;
    if (!parser->has_encap)
        return complain(parser->problem, "a route for a prefix needs \"encap mpls LABELS\"");
    if (route->source.family != AF_UNSPEC && route->source.family != route->family)
        return refuse_family(parser, "src", &route->source);
    for (size_t i = 0; i < route->hop_count; i++)
        if (!check_push_hop(parser, &route->hops[i]))
            return false;
    return true;
}

static bool settle_table(struct parser *parser)
{
    struct route *route = parser->route;

    if (route->vrf[0] != '\0' && route->family == AF_MPLS)
        return complain(parser->problem,
                        "bad vrf \"%s\" for a label route, of which there is one table; to pop "
                        "into it, write \"dev %s\"",
                        route->vrf, route->vrf);
    if (route->vrf[0] != '\0')
        return route->table == 0 ||
               complain(parser->problem,
                        "\"vrf %s\" and \"table %u\" each name a table; allowed: one", route->vrf,
                        route->table);
    if (route->table == 0)
        route->table = ROUTE_TABLE_MAIN;
    return route->family != AF_MPLS || route->table == ROUTE_TABLE_MAIN ||
           complain(parser->problem, "bad table \"%u\" for a label route; allowed: main",
                    route->table);
}

/* A hop that names no way goes over the link. */
static bool settle_hops(struct parser *parser)
{
    for (size_t i = 0; i < parser->route->hop_count; i++) {
        struct next_hop *hop = &parser->route->hops[i];

        if (hop->over_link || hop->device[0] != '\0' || hop->via.family != AF_UNSPEC)
            continue;
        if (parser->nhid != NULL)
            return complain(parser->problem,
                            "\"nhid %.64s\" names a next hop that the route does not show; "
                            "allowed: with its via and dev, as \"ip nexthop\" lists them",
                            parser->nhid);
        if (parser->route->lists_hops && hop->out.depth == 0)
            return complain(parser->problem, "\"nexthop\" needs labels, via or dev after it");
        hop->over_link = true;
    }
    return true;
}

bool route_parse(const char *line, struct route_buffer *parsed, struct problem *problem)
{
    struct parser parser = {.route = &parsed->route, .hop = parsed->hops, .problem = problem};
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
    return ip_command_read(&parser.words, &parser.command, problem) && read_destination(&parser) &&
           read_clauses(&parser) && settle_table(&parser) && settle_hops(&parser) &&
           (parser.route->family == AF_MPLS || finish_push(&parser));
}
