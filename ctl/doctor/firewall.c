/*
 * Finds an nftables output chain that drops the ICMP errors of mplscp-slowpath. netfilter sees
 * nothing that MPLS forwards, so conntrack calls an error about such a packet invalid.
 */
#include "ctl/doctor/checks.h"
#include "ctl/doctor/findings.h"
#include "ctl/doctor/nft.h"

static bool rule_mentions(json_object *rule, const char *word)
{
    return strstr(nft_text(rule, "expr"), word) != NULL;
}

static void examine_chain(json_object *ruleset, json_object *chain)
{
    const char *family = nft_text(chain, "family"), *name = nft_text(chain, "name");

    for (size_t i = 0; i < json_object_array_length(ruleset); i++) {
        json_object *rule = nft_member(json_object_array_get_idx(ruleset, i), "rule");

        if (!nft_same_table(rule, chain) || strcmp(nft_text(rule, "chain"), name) != 0)
            continue;
        if (rule_mentions(rule, "icmp") && nft_statement(rule, "accept") != NULL)
            return;
        if (!rule_mentions(rule, "\"invalid\"") || !rule_mentions(rule, "\"drop\""))
            continue;
        doctor_finding("chain %s of table %s %s drops the helper's ICMP errors as \"ct state "
                       "invalid\", so TCP through this switch stalls",
                       name, family, nft_text(chain, "table"));
        if (strcmp(family, "ip6") != 0)
            nft_print_fix(rule, "insert rule",
                          "%s icmp type { destination-unreachable, time-exceeded } accept", name);
        if (strcmp(family, "ip") != 0)
            nft_print_fix(rule, "insert rule",
                          "%s icmpv6 type { packet-too-big, time-exceeded } accept", name);
        doctor_note("make the same change in the firewall's own files");
        return;
    }
}

void examine_output_firewall(void)
{
    json_object *ruleset = nft_ruleset();

    for (size_t i = 0; ruleset != NULL && i < json_object_array_length(ruleset); i++) {
        json_object *chain = nft_member(json_object_array_get_idx(ruleset, i), "chain");

        if (strcmp(nft_text(chain, "hook"), "output") == 0)
            examine_chain(ruleset, chain);
    }
    json_object_put(ruleset);
}
