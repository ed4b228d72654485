/* The nftables ruleset, in the JSON of libnftables-json(5), and what its rules do to a packet. */
#ifndef CTL_DOCTOR_NFT_H
#define CTL_DOCTOR_NFT_H

#include <json.h>

#include "mplscp/address.h"

/* Forwarded packets on their way to a prefix or, if `returning`, from it. */
struct traffic {
    struct address prefix;
    uint32_t prefix_length;
    const char *interface; /* on the prefix's side; NULL if not known */
    bool returning;
};

/* An array of objects such as {"rule": ...}, to free with json_object_put(); NULL if nft gives
 * none. */
json_object *nft_ruleset(void);

/* A member; NULL, or the empty string, if it or the object is absent. */
json_object *nft_member(json_object *object, const char *key);
const char *nft_text(json_object *object, const char *key);

/* The rule's first statement of a kind, such as "flow"; or NULL. */
json_object *nft_statement(json_object *rule, const char *kind);

/*
 * Whether the rule matches some of the traffic; and whether it gives all of it a verdict, so that
 * later rules see none. For a condition that is not understood, the answers are true and false.
 */
bool nft_rule_may_match(json_object *rule, const struct traffic *traffic);
bool nft_rule_disposes_of(json_object *rule, const struct traffic *traffic);

/* Writes the rule in nft's syntax. Returns false if it has been deleted or does not fit. */
bool nft_rule_format(json_object *rule, char *text, size_t size);

bool nft_same_table(json_object *a, json_object *b);

/* Prints the fix "nft VERB FAMILY TABLE ...", for the rule's table. */
void nft_print_fix(json_object *rule, const char *verb, const char *format, ...) PRINTF_LIKE(3);

#endif
