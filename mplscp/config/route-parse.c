/* The route syntax: [ip ... route add] DESTINATION [CLAUSE]... */
#include "mplscp/config/route.h"

#include <ctype.h>
#include <string.h>

#include "mplscp/config/table-name.h"
#include "mplscp/config/words.h"

struct parser {
    struct words words;
    struct route *route;
    struct problem *problem;
    const char *keyword; /* of the clause being read */
    int family_hint;     /* from ip's flags, or from a clause that only IPv6 has */
    bool has_command;    /* the line is one that ip reads, not one that it prints */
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

    return word != NULL && label_stack_parse(word, &parser->route->out, parser->problem);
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
    return take_number(parser, 1, UINT8_MAX, &parser->route->ttl);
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

    parser->has_via_inet6 = family == AF_INET6;
    if (!take_address(parser, &parser->route->via))
        return false;
    if (family != AF_UNSPEC && family != parser->route->via.family)
        return complain(parser->problem, "\"%s\" is not an %s address, as the word before it says",
                        word, family == AF_INET ? "IPv4" : "IPv6");
    return true;
}

static bool read_device(struct parser *parser)
{
    const char *name;

    /* What an ip-up script calls the link. */
    parser->route->over_link =
        words_take_keyword(&parser->words, "$IFNAME|${IFNAME}|\"$IFNAME\"|\"${IFNAME}\"|"
                                           "$1|\"$1\"|$PPP_IFACE|\"$PPP_IFACE\"");
    if (parser->route->over_link)
        return true;
    name = take_value(parser, "an interface");
    if (name == NULL)
        return false;
    for (const char *at = name; *at != '\0'; at++)
        if (at - name == DEVICE_NAME_SIZE - 1 || !isgraph((unsigned char)*at) ||
            strchr("/:$\"'", *at) != NULL)
            return complain(parser->problem,
                            "bad interface \"%.64s\"; allowed: $IFNAME, or up to %d visible "
                            "ASCII characters other than / : $ and quotes",
                            name, DEVICE_NAME_SIZE - 1);
    memcpy(parser->route->device, name, strlen(name));
    return true;
}

static bool read_metric(struct parser *parser)
{
    return take_number(parser, 0, UINT32_MAX, &parser->route->metric);
}

static bool read_table(struct parser *parser)
{
    const char *word = take_value(parser, "a table's number or name");

    if (word == NULL || !table_parse(word, &parser->route->table, parser->problem))
        return false;
    if (parser->route->family == AF_MPLS && parser->route->table != ROUTE_TABLE_MAIN)
        return complain(parser->problem, "bad table \"%.64s\" for a label route; allowed: main",
                        word);
    return true;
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
    parser->route->onlink = true;
    return true;
}

static bool read_preference(struct parser *parser)
{
    if (parser->family_hint == AF_UNSPEC)
        parser->family_hint = AF_INET6;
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

static bool refuse_multipath(struct parser *parser)
{
    return complain(parser->problem, "\"nexthop\" makes a multipath route; allowed: one next hop, "
                                     "given by via and dev");
}

enum {
    FOR_PUSH = 1,
    FOR_LABEL = 2,
    FOR_BOTH = FOR_PUSH | FOR_LABEL,
};

static const struct clause {
    const char *keyword;
    unsigned int kinds;
    bool (*read)(struct parser *parser);
} clauses[] = {
    {"dev", FOR_BOTH, read_device},
    {"as", FOR_LABEL, read_as},
    {"encap", FOR_PUSH, read_encap},
    {"via", FOR_BOTH, read_via},
    {"ttl", FOR_PUSH, read_ttl},
    {"metric", FOR_PUSH, read_metric},
    {"table", FOR_BOTH, read_table},
    {"mtu", FOR_PUSH, read_mtu},
    {"src", FOR_PUSH, read_source},
    {"onlink", FOR_PUSH, read_onlink},
    {"ttl-propagate", FOR_LABEL, read_ttl_propagate},
    {"ttl-propogate", FOR_LABEL, read_ttl_propagate}, /* as ip spells it in its output */
    {"nexthop", FOR_BOTH, refuse_multipath},
    /* What ip prints about a route, and the plugin or the kernel decides. */
    {"pref", FOR_PUSH, read_preference},
    {"proto", FOR_BOTH, skip_value},
    {"protocol", FOR_BOTH, skip_value},
    {"scope", FOR_BOTH, skip_value},
    {"linkdown", FOR_BOTH, skip_flag},
    {"dead", FOR_BOTH, skip_flag},
};

static bool read_clauses(struct parser *parser)
{
    bool is_label = parser->route->family == AF_MPLS;
    bool seen[COUNT_OF(clauses)] = {false};

    for (const char *word; (word = words_take(&parser->words)) != NULL;) {
        size_t i = 0;

        while (i < COUNT_OF(clauses) && strcasecmp(word, clauses[i].keyword) != 0)
            i++;
        if (i == COUNT_OF(clauses) || !(clauses[i].kinds & (is_label ? FOR_LABEL : FOR_PUSH)))
            return complain(parser->problem, "unexpected \"%.64s\"; allowed after %s", word,
                            is_label ? "a label: as, via, dev, ttl-propagate"
                                     : "a prefix: encap mpls, ttl, via, dev, onlink, metric, "
                                       "table, mtu, src");
        if (seen[i])
            return complain(parser->problem, "\"%s\" is given twice; it is allowed once", word);
        seen[i] = true;
        parser->keyword = clauses[i].keyword;
        if (!clauses[i].read(parser))
            return false;
    }
    return true;
}

static bool read_ip_flag(struct parser *parser)
{
    struct words *words = &parser->words;

    if (words_take_keyword(words, "-M")) {
        parser->family_hint = AF_MPLS;
    } else if (words_take_keyword(words, "-4")) {
        parser->family_hint = AF_INET;
    } else if (words_take_keyword(words, "-6")) {
        parser->family_hint = AF_INET6;
    } else if (words_take_keyword(words, "-f|-family|--family")) {
        parser->keyword = "family";
        parser->family_hint = words_take_keyword(words, "mpls") ? AF_MPLS : take_family(words);
        return parser->family_hint != AF_UNSPEC || refuse_value(parser, "inet, inet6 or mpls");
    } else {
        parser->keyword = "ip flag";
        return refuse_value(parser, "-4, -6, -M or -f");
    }
    return true;
}

/* Passes over the start of a line from a script or from an `ip -batch` file. */
static bool read_command(struct parser *parser)
{
    struct words *words = &parser->words;
    bool has_ip;

    words_take_keyword(words, "sudo");
    has_ip = words_take_keyword(words, "ip|/bin/ip|/sbin/ip|/usr/bin/ip|/usr/sbin/ip");
    while (has_ip && words->next != NULL && words->next[0] == '-')
        if (!read_ip_flag(parser))
            return false;
    parser->keyword = "ip command";
    if (!words_take_keyword(words, "route|rout|rou|ro|r"))
        return !has_ip || refuse_value(parser, "route");
    parser->keyword = "route command";
    parser->has_command = true;
    return words_take_keyword(words, "add|a|replace|rep|repl") ||
           refuse_value(parser, "add or replace");
}

static bool read_destination(struct parser *parser)
{
    struct route *route = parser->route;
    int flagged = parser->family_hint;
    const char *word;
    bool is_label;

    words_take_keyword(&parser->words, "to");
    words_take_keyword(&parser->words, "unicast");
    if (flagged != AF_MPLS && words_take_keyword(&parser->words, "default"))
        return true;
    word = words_take(&parser->words);
    if (word == NULL ||
        (flagged != AF_MPLS && !isdigit((unsigned char)word[0]) && strchr(word, ':') == NULL))
        return complain(parser->problem,
                        "bad destination \"%.64s\"; allowed: a label from %d to %d, a prefix "
                        "such as 198.51.100.0/24, or default",
                        word != NULL ? word : "", LABEL_FIRST, LABEL_LAST);
    is_label = flagged == AF_MPLS || strpbrk(word, ".:/") == NULL;
    if (is_label ? !number_parse(word, "incoming label", LABEL_FIRST, LABEL_LAST, &route->label,
                                 parser->problem)
                 : !prefix_parse(word, &route->destination, &route->prefix_length, parser->problem))
        return false;
    route->family = is_label ? AF_MPLS : route->destination.family;
    return flagged == AF_UNSPEC || flagged == route->family ||
           complain(parser->problem,
                    "bad destination \"%.64s\" for ip's family flag; allowed: an %s prefix", word,
                    flagged == AF_INET ? "IPv4" : "IPv6");
}

static bool settle_default(struct parser *parser)
{
    struct route *route = parser->route;
    int family = parser->family_hint != AF_UNSPEC ? parser->family_hint : route->source.family;

    if (family == AF_UNSPEC && parser->has_via_inet6 && !parser->has_command)
        return complain(parser->problem,
                        "\"default\" with \"via inet6\" is ambiguous: ip prints IPv4 routes so, "
                        "but reads it as IPv6; allowed: 0.0.0.0/0 or ::/0");
    if (family == AF_UNSPEC)
        family = route->via.family == AF_INET6 ? AF_INET6 : AF_INET;
    route->family = route->destination.family = family;
    return true;
}

static bool refuse_family(struct parser *parser, const char *keyword, const struct address *address)
{
    char text[ROUTE_TEXT_SIZE] = "";

    address_append(text, sizeof(text), address);
    return complain(parser->problem, "bad %s \"%s\" for this prefix; allowed: an %s address",
                    keyword, text, parser->route->family == AF_INET ? "IPv4" : "IPv6");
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
    if (route->out.depth == 0 && route->ttl != 0)
        return complain(parser->problem, "\"ttl %u\" needs a label, and implicit-null pushes none",
                        route->ttl);
    if (route->onlink && route->via.family == AF_UNSPEC)
        return complain(parser->problem, "\"onlink\" needs \"via ADDRESS\"");
    if (route->source.family != AF_UNSPEC && route->source.family != route->family)
        return refuse_family(parser, "src", &route->source);
    if (route->family == AF_INET6 && route->via.family == AF_INET)
        return refuse_family(parser, "via", &route->via);
    return true;
}

bool route_line_is_blank(const char *line)
{
    line += space_length(line);
    return *line == '\0' || *line == '#';
}

bool route_parse(const char *line, struct route *route, struct problem *problem)
{
    struct parser parser = {.route = route, .problem = problem};
    size_t length = strlen(line);
    char copy[ROUTE_LINE_MAX + 1];

    memset(route, 0, sizeof(*route));
    route->table = ROUTE_TABLE_MAIN;
    if (length > ROUTE_LINE_MAX)
        return complain(problem, "the route has %zu bytes; allowed: at most %d", length,
                        ROUTE_LINE_MAX);
    memcpy(copy, line, length + 1);
    words_start(&parser.words, copy);
    if (!read_command(&parser) || !read_destination(&parser) || !read_clauses(&parser))
        return false;
    if (route->device[0] == '\0' && route->via.family == AF_UNSPEC)
        route->over_link = true;
    return route->family == AF_MPLS || finish_push(&parser);
}
