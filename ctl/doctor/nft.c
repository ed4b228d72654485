/*
 * Reads the nftables ruleset by running nft(8), and estimates whether a rule matches given traffic.
 * It understands addresses, interface names and the family; any other condition may or may not
 * match.
 */
#include "ctl/doctor/nft.h"

#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ctl/doctor/findings.h"

/* Only fixed text reaches the shell. Named sets are left out, since they may be huge. */
#define LIST_RULESET(flags)                                                                        \
    "PATH=\"$PATH:/usr/sbin:/sbin\" nft --terse " flags " list ruleset 2>/dev/null </dev/null"

/* How much of some traffic a condition holds for. */
enum share {
    NONE,
    SOME, /* or not known */
    ALL,
};

json_object *nft_ruleset(void)
{
    FILE *output = popen(LIST_RULESET("--json"), "re");
    json_object *top, *ruleset;

    if (output == NULL)
        return NULL;
    top = json_object_from_fd(fileno(output));
    pclose(output);
    ruleset = nft_member(top, "nftables");
    ruleset = json_object_is_type(ruleset, json_type_array) ? json_object_get(ruleset) : NULL;
    json_object_put(top);
    return ruleset;
}

json_object *nft_member(json_object *object, const char *key)
{
    return json_object_object_get(object, key);
}

static const char *as_text(json_object *value)
{
    return value != NULL ? json_object_get_string(value) : "";
}

const char *nft_text(json_object *object, const char *key)
{
    return as_text(nft_member(object, key));
}

/* NULL past the end, and for what is no array. */
static json_object *item_at(json_object *array, size_t index)
{
    return json_object_is_type(array, json_type_array) ? json_object_array_get_idx(array, index)
                                                       : NULL;
}

json_object *nft_statement(json_object *rule, const char *kind)
{
    json_object *statement;

    for (size_t i = 0; (statement = item_at(nft_member(rule, "expr"), i)) != NULL; i++)
        if (json_object_object_get_ex(statement, kind, NULL))
            return statement;
    return NULL;
}

static int compare_to_prefix(const struct address *address, const struct traffic *traffic,
                             bool its_last)
{
    struct address end = traffic->prefix;

    for (size_t bit = traffic->prefix_length; its_last && bit < address_size(end.family) * 8; bit++)
        end.bytes[bit / 8] |= (uint8_t)(0x80 >> bit % 8);
    return memcmp(address->bytes, end.bytes, sizeof(end.bytes));
}

static enum share share_in_range(json_object *from, json_object *to, const struct traffic *traffic)
{
    struct address first, last;
    struct problem no_address;

    if (!address_parse(as_text(from), &first, &no_address) ||
        !address_parse(as_text(to), &last, &no_address))
        return SOME;
    if (compare_to_prefix(&first, traffic, true) > 0 ||
        compare_to_prefix(&last, traffic, false) < 0)
        return NONE;
    return compare_to_prefix(&first, traffic, false) <= 0 &&
                   compare_to_prefix(&last, traffic, true) >= 0
               ? ALL
               : SOME;
}

static enum share share_in_prefix(json_object *prefix, const struct traffic *traffic)
{
    uint32_t length = (uint32_t)json_object_get_int(nft_member(prefix, "len"));
    uint32_t shorter = length < traffic->prefix_length ? length : traffic->prefix_length;
    struct address theirs, ours = address_network(&traffic->prefix, shorter);
    struct problem no_address;

    if (!address_parse(nft_text(prefix, "addr"), &theirs, &no_address))
        return SOME;
    theirs = address_network(&theirs, shorter);
    if (!address_equal(&theirs, &ours))
        return NONE;
    return length == shorter ? ALL : SOME;
}

static enum share share_of_address(json_object *value, const struct traffic *traffic)
{
    json_object *range = nft_member(value, "range"), *prefix = nft_member(value, "prefix");

    if (prefix != NULL)
        return share_in_prefix(prefix, traffic);
    return range != NULL ? share_in_range(item_at(range, 0), item_at(range, 1), traffic)
                         : share_in_range(value, value, traffic);
}

static enum share share_of_interface(json_object *value, const struct traffic *traffic)
{
    if (traffic->interface == NULL || !json_object_is_type(value, json_type_string) ||
        as_text(value)[0] == '@')
        return SOME;
    return fnmatch(as_text(value), traffic->interface, 0) == 0 ? ALL : NONE;
}

static enum share share_of_family(json_object *value, const struct traffic *traffic)
{
    return strcmp(as_text(value), traffic->prefix.family == AF_INET ? "ipv4" : "ipv6") == 0 ? ALL
                                                                                            : NONE;
}

static enum share compare(json_object *match, const struct traffic *traffic,
                          enum share (*share_of)(json_object *, const struct traffic *))
{
    json_object *right = nft_member(match, "right"), *set = nft_member(right, "set"), *element;
    enum share most = set != NULL ? NONE : share_of(right, traffic);

    for (size_t i = 0; (element = item_at(set, i)) != NULL; i++) {
        enum share share = share_of(element, traffic);

        most = share > most ? share : most;
    }
    if (strcmp(nft_text(match, "op"), "!=") == 0)
        return (enum share)(ALL - most);
    return strcmp(nft_text(match, "op"), "==") == 0 ? most : SOME;
}

static enum share share_of_match(json_object *match, const struct traffic *traffic)
{
    json_object *payload = nft_member(nft_member(match, "left"), "payload");
    const char *key = nft_text(nft_member(nft_member(match, "left"), "meta"), "key");
    const char *protocol = nft_text(payload, "protocol");
    bool ipv4 = traffic->prefix.family == AF_INET;

    if (strcmp(protocol, ipv4 ? "ip6" : "ip") == 0)
        return NONE;
    if (strcmp(protocol, ipv4 ? "ip" : "ip6") == 0 &&
        strcmp(nft_text(payload, "field"), traffic->returning ? "saddr" : "daddr") == 0)
        return compare(match, traffic, share_of_address);
    if (strcmp(key, traffic->returning ? "iifname" : "oifname") == 0 ||
        strcmp(key, traffic->returning ? "iif" : "oif") == 0)
        return compare(match, traffic, share_of_interface);
    return strcmp(key, "nfproto") == 0 ? compare(match, traffic, share_of_family) : SOME;
}

static bool is_verdict(json_object *statement)
{
    static const char *const verdicts[] = {"accept", "drop", "reject", "return", "goto"};

    for (size_t i = 0; i < COUNT_OF(verdicts); i++)
        if (json_object_object_get_ex(statement, verdicts[i], NULL))
            return true;
    return false;
}

/* How much of the traffic meets all of the rule's conditions. */
static enum share share_of_rule(json_object *rule, const struct traffic *traffic, bool *has_verdict)
{
    const char *family = nft_text(rule, "family");
    enum share least =
        strcmp(family, traffic->prefix.family == AF_INET ? "ip6" : "ip") == 0 ? NONE : ALL;
    json_object *statement;

    *has_verdict = false;
    for (size_t i = 0; (statement = item_at(nft_member(rule, "expr"), i)) != NULL; i++) {
        json_object *match = nft_member(statement, "match");
        enum share share = match != NULL ? share_of_match(match, traffic) : SOME;

        if (is_verdict(statement))
            *has_verdict = true;
        else if (!json_object_object_get_ex(statement, "counter", NULL) && share < least)
            least = share;
    }
    return least;
}

bool nft_rule_may_match(json_object *rule, const struct traffic *traffic)
{
    bool has_verdict;

    return share_of_rule(rule, traffic, &has_verdict) != NONE;
}

bool nft_rule_disposes_of(json_object *rule, const struct traffic *traffic)
{
    bool has_verdict;

    return share_of_rule(rule, traffic, &has_verdict) == ALL && has_verdict;
}

bool nft_rule_format(json_object *rule, char *text, size_t size)
{
    FILE *output = popen(LIST_RULESET("--stateless --handle"), "re");
    char table[512] = "", handle[64] = "", *line = NULL;
    bool in_table = false, found = false;
    size_t capacity = 0;

    if (output == NULL)
        return false;
    text_append(table, sizeof(table), "table %s %s {", nft_text(rule, "family"),
                nft_text(rule, "table"));
    text_append(handle, sizeof(handle), " # handle %s\n", nft_text(rule, "handle"));
    while (!found && getline(&line, &capacity, output) > 0) {
        const char *start = line + strspn(line, "\t"), *end = strstr(line, handle);

        if (start == line) {
            in_table = line[0] == '\n' ? in_table : strncmp(line, table, strlen(table)) == 0;
        } else if (in_table && end != NULL && (size_t)(end - start) < size) {
            snprintf(text, size, "%.*s", (int)(end - start), start);
            found = true;
        }
    }
    free(line);
    pclose(output);
    return found;
}

bool nft_same_table(json_object *a, json_object *b)
{
    return strcmp(nft_text(a, "family"), nft_text(b, "family")) == 0 &&
           strcmp(nft_text(a, "table"), nft_text(b, "table")) == 0;
}

void nft_print_fix(json_object *rule, const char *verb, const char *format, ...)
{
    struct problem rest, command;
    va_list arguments;

    va_start(arguments, format);
    vcomplain(&rest, format, arguments);
    va_end(arguments);
    complain(&command, "%s %s %s %s", verb, nft_text(rule, "family"), nft_text(rule, "table"),
             rest.text);
    doctor_fix("nft %s", shell_quote(command.text).text);
}
