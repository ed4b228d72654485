/* Labels and label stacks, as text and on the wire (RFC 3032 section 2.1). */
#ifndef MPLSCP_LABEL_H
#define MPLSCP_LABEL_H

#include "mplscp/label-format.h"
#include "mplscp/text.h"

struct label_entry {
    uint32_t label;
    uint8_t traffic_class;
    bool bottom;
    uint8_t ttl;
};

/* Top first. Empty stands for Implicit NULL. */
struct label_stack {
    uint32_t depth;
    uint32_t labels[LABEL_STACK_MAX];
};

struct label_entry label_entry_read(const uint8_t *at);
void label_entry_write(uint8_t *at, struct label_entry entry);

/* An outgoing stack such as "100/200" or "implicit-null". */
bool label_stack_parse(const char *word, struct label_stack *stack, struct problem *problem);
void label_stack_append(char *out, size_t size, const struct label_stack *stack);

/* Returns the bytes written. `bottom` says that no label follows these. */
size_t label_stack_write(uint8_t *at, const struct label_stack *stack, uint8_t ttl, bool bottom);

/* The bytes down to the bottom of a packet's stack, or 0 if that is missing or too deep. */
size_t label_stack_length(const uint8_t *at, size_t length);
bool label_stack_read(const uint8_t *at, size_t length, struct label_stack *stack);

#endif
