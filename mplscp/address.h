/* An IPv4 or IPv6 address, or none. */
#ifndef MPLSCP_ADDRESS_H
#define MPLSCP_ADDRESS_H

#include <sys/socket.h>

#include "mplscp/text.h"

enum {
    ADDRESS_TEXT_SIZE = 46,
};

/* Unused bytes are zero, so that two can be compared and hashed whole. */
struct address {
    uint8_t bytes[16];
    int32_t family; /* AF_UNSPEC for none */
};

static inline size_t address_size(int family)
{
    return family == AF_INET ? 4 : family == AF_INET6 ? 16 : 0;
}

struct address address_from(int family, const void *bytes);
struct address address_network(const struct address *address, uint32_t prefix_length);
bool address_equal(const struct address *a, const struct address *b);
bool address_parse(const char *word, struct address *address, struct problem *problem);
void address_append(char *out, size_t size, const struct address *address);

/* "192.0.2.0/24", "10/8" or a host's address. */
bool prefix_parse(const char *word, struct address *address, uint32_t *length,
                  struct problem *problem);

#endif
