/*
 * Finds nftables flowtables that offload the traffic of a push route. A flowtable sends straight to
 * the route's neighbour, past the hook that pushes labels. That happens even if it lists only the
 * interface that the packets arrive on, and a packet of either direction offloads both. The printed
 * fix exempts by address, which keeps the link's plain flows offloaded and also works in a VRF. It
 * uses a chain of its own, since a verdict in the user's chain would skip the rest of their
 * firewall.
 */

#include <net/if.h>
#include <unistd.h>

#include "ctl/doctor/checks.h"
#include "ctl/doctor/findings.h"
#include "ctl/doctor/nft.h"
#include "kernel-glue/netlink/fib.h"

enum {
    PREFIXES_LISTED = 8,
    RULE_TEXT_SIZE = 400,
};

struct prefix {
    struct address address;
    uint32_t length;
};

/* The destinations of the affected push routes, of one address family. */
struct prefixes {
    struct prefix listed[PREFIXES_LISTED];
    struct prefix around_all; /* covers them all; used if they do not fit in `listed` */
    size_t count;
};

/* A rule with "flow add", and the push routes that lose their labels by it. */
struct offload {
    const struct snapshot *snapshot;
    json_object *ruleset, *rule, *flowtable;
    size_t index; /* of the rule in the ruleset */
    struct prefixes ipv4, ipv6;
    char interface[IF_NAMESIZE]; /* of one such route */
};

static bool same_text(json_object *a, json_object *b, const char *key)
{
    return strcmp(nft_text(a, key), nft_text(b, key)) == 0;
}

static json_object *object_at(json_object *ruleset, size_t index, const char *kind)
{
    return nft_member(json_object_array_get_idx(ruleset, index), kind);
}

static json_object *find_named(const struct offload *offload, const char *kind, const char *name)
{
    for (size_t i = 0; i < json_object_array_length(offload->ruleset); i++) {
        json_object *found = object_at(offload->ruleset, i, kind);

        if (nft_same_table(found, offload->rule) && strcmp(nft_text(found, "name"), name) == 0)
            return found;
    }
    return NULL;
}

/* The rule at `index`, if it is in the offload rule's chain. nft lists a chain's rules in order. */
static json_object *rule_of_chain(const struct offload *offload, size_t index)
{
    json_object *rule = object_at(offload->ruleset, index, "rule");

    return nft_same_table(rule, offload->rule) && same_text(rule, offload->rule, "chain") ? rule
                                                                                          : NULL;
}

static bool is_offloaded(const struct offload *offload, const struct traffic *traffic)
{
    for (size_t i = offload->index; i > 0 && rule_of_chain(offload, i - 1) != NULL; i--)
        if (nft_rule_disposes_of(rule_of_chain(offload, i - 1), traffic))
            return false;
    return nft_rule_may_match(offload->rule, traffic);
}

static bool holds_other_than(json_object *flowtable, const char *interface)
{
    json_object *devices = nft_member(flowtable, "dev");

    if (json_object_is_type(devices, json_type_array))
        return json_object_array_length(devices) > 0; /* one alone is given as a string */
    return devices != NULL && strcmp(json_object_get_string(devices), interface) != 0;
}

static void add_prefix(struct prefixes *prefixes, struct prefix added)
{
    struct prefix *around = &prefixes->around_all;

    for (size_t i = 0; i < prefixes->count && i < PREFIXES_LISTED; i++)
        if (memcmp(&prefixes->listed[i], &added, sizeof(added)) == 0)
            return;
    if (prefixes->count == 0)
        *around = added;
    if (prefixes->count < PREFIXES_LISTED)
        prefixes->listed[prefixes->count] = added;
    prefixes->count++;
    for (;; around->length--) {
        struct address network = address_network(&added.address, around->length);

        around->address = address_network(&around->address, around->length);
        if (around->length <= added.length && address_equal(&network, &around->address))
            return;
    }
}

static bool is_link(const struct snapshot *snapshot, int ifindex)
{
    for (size_t i = 0; i < snapshot->count; i++)
        if (snapshot->links[i].interface.index == ifindex)
            return true;
    return false;
}

/* Collects offloaded push routes: the plugin's, and a routing daemon's over the plugin's links. */
static void note_route(const struct fib_route *found, void *context)
{
    struct offload *offload = context;
    const struct route *route = &found->route;

    for (const struct next_hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        char name[IF_NAMESIZE];
        struct traffic out = {route->destination, route->prefix_length, name, false};
        /* netfilter sees a packet that is popped into a VRF arrive on the VRF's device. */
        struct traffic back = {route->destination, route->prefix_length,
                               route->table == ROUTE_TABLE_MAIN ? name : NULL, true};

        if (hop->out.depth == 0 ||
            (found->protocol != ROUTE_PROTOCOL && !is_link(offload->snapshot, hop->ifindex)) ||
            if_indextoname((unsigned int)hop->ifindex, name) == NULL ||
            !holds_other_than(offload->flowtable, name) ||
            !(is_offloaded(offload, &out) || is_offloaded(offload, &back)))
            continue;
        add_prefix(route->family == AF_INET ? &offload->ipv4 : &offload->ipv6,
                   (struct prefix){route->destination, route->prefix_length});
        memcpy(offload->interface, name, sizeof(name));
        return;
    }
}

static void print_exemption(json_object *rule, const char *chain, const char *family,
                            const struct prefixes *prefixes)
{
    bool all_listed = prefixes->count <= PREFIXES_LISTED;
    char set[PREFIXES_LISTED * (ADDRESS_TEXT_SIZE + sizeof("/128, "))] = "";

    if (prefixes->count == 0)
        return;
    for (size_t i = 0; i < (all_listed ? prefixes->count : 1); i++) {
        const struct prefix *prefix = all_listed ? &prefixes->listed[i] : &prefixes->around_all;

        text_append(set, sizeof(set), "%s", i > 0 ? ", " : "");
        address_append(set, sizeof(set), &prefix->address);
        text_append(set, sizeof(set), "/%u", prefix->length);
    }
    nft_print_fix(rule, "insert rule", "%s %s daddr { %s } return", chain, family, set);
    nft_print_fix(rule, "insert rule", "%s %s saddr { %s } return", chain, family, set);
}

/* Prints commands that move the rule, from "flow add" on, to a new chain, named in `chain`. */
static bool print_move_to_chain(json_object *rule, char *chain, size_t size)
{
    char text[RULE_TEXT_SIZE];
    const char *flow =
        nft_rule_format(rule, text, sizeof(text)) ? strstr(text, "flow add @") : NULL;

    if (flow == NULL)
        return false;
    snprintf(chain, size, "offload_%s", nft_text(rule, "handle"));
    nft_print_fix(rule, "add chain", "%s", chain);
    nft_print_fix(rule, "add rule", "%s %s", chain, flow);
    nft_print_fix(rule, "replace rule", "%s handle %s %.*sjump %s", nft_text(rule, "chain"),
                  nft_text(rule, "handle"), (int)(flow - text), text, chain);
    return true;
}

static void print_fix(const struct offload *offload)
{
    const char *chain = nft_text(offload->rule, "chain");
    bool has_own_chain = nft_member(find_named(offload, "chain", chain), "hook") == NULL &&
                         rule_of_chain(offload, offload->index + 1) == NULL;
    char new_chain[64];

    if (!has_own_chain && !print_move_to_chain(offload->rule, new_chain, sizeof(new_chain))) {
        doctor_fix("move \"flow add\" to a chain of its own, jump to that, and run doctor again");
        return;
    }
    print_exemption(offload->rule, has_own_chain ? chain : new_chain, "ip", &offload->ipv4);
    print_exemption(offload->rule, has_own_chain ? chain : new_chain, "ip6", &offload->ipv6);
    doctor_note("make the same change in the firewall's own files; a flow that is offloaded "
                "already stays so until it ends or is idle for 30 seconds");
}

static void examine_rule(const struct snapshot *snapshot, json_object *ruleset, size_t index)
{
    json_object *rule = object_at(ruleset, index, "rule");
    const char *name = nft_text(nft_member(nft_statement(rule, "flow"), "flow"), "flowtable");
    struct offload offload = {
        .snapshot = snapshot, .ruleset = ruleset, .rule = rule, .index = index};
    struct problem problem;

    if (name[0] != '@')
        return;
    offload.flowtable = find_named(&offload, "flowtable", name + 1);
    if (!fib_dump(snapshot->socket, AF_INET, ANY_PROTOCOL, note_route, &offload, &problem) ||
        !fib_dump(snapshot->socket, AF_INET6, ANY_PROTOCOL, note_route, &offload, &problem))
        doctor_finding("cannot read the kernel's routes: %s", problem.text);
    if (offload.ipv4.count + offload.ipv6.count == 0)
        return;
    doctor_finding("the nftables flowtable %s, of table %s %s, covers the push routes of %s: "
                   "Linux sends an offloaded flow without its labels",
                   name + 1, nft_text(rule, "family"), nft_text(rule, "table"), offload.interface);
    print_fix(&offload);
}

void examine_flowtables(const struct snapshot *snapshot)
{
    json_object *ruleset;

    if (!snapshot_has_link_up(snapshot))
        return;
    ruleset = nft_ruleset();
    if (ruleset == NULL && access("/sys/module/nf_flow_table", F_OK) == 0)
        doctor_note("flowtables were not examined; that needs root, and an nft that writes JSON");
    for (size_t i = 0; ruleset != NULL && i < json_object_array_length(ruleset); i++)
        examine_rule(snapshot, ruleset, i);
    json_object_put(ruleset);
}
