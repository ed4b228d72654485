/* Parses, compares and prints IPv4 and IPv6 addresses and prefixes. */
#include "mplscp/address.h"

#include <arpa/inet.h>
#include <string.h>

struct address address_from(int family, const void *bytes)
{
    struct address address = {.family = family};

    memcpy(address.bytes, bytes, address_size(family));
    return address;
}

bool address_equal(const struct address *a, const struct address *b)
{
    return a->family == b->family && memcmp(a->bytes, b->bytes, sizeof(a->bytes)) == 0;
}

bool address_parse(const char *word, struct address *address, struct problem *problem)
{
    *address = (struct address){.family = strchr(word, ':') ? AF_INET6 : AF_INET};
    if (inet_pton(address->family, word, address->bytes) == 1)
        return true;
    return complain(problem,
                    "bad address \"%.64s\"; allowed: IPv4 such as 192.0.2.1, with no leading "
                    "zeros, or IPv6 such as 2001:db8::1",
                    word);
}

void address_append(char *out, size_t size, const struct address *address)
{
    char text[INET6_ADDRSTRLEN] = "";

    inet_ntop(address->family, address->bytes, text, sizeof(text));
    text_append(out, size, "%s", text);
}

/* ip reads 10.1/16 as 10.1.0.0/16. */
static bool short_ipv4_parse(const char *word, struct address *address)
{
    char padded[INET6_ADDRSTRLEN + 8] = "";

    *address = (struct address){.family = AF_INET};
    text_append(padded, sizeof(padded), "%s", word);
    for (int missing = 1; missing <= 3; missing++) {
        text_append(padded, sizeof(padded), ".0");
        if (inet_pton(AF_INET, padded, address->bytes) == 1)
            return true;
    }
    return false;
}

struct address address_network(const struct address *address, uint32_t prefix_length)
{
    struct address network = *address;

    for (uint32_t bit = prefix_length; bit < sizeof(network.bytes) * 8; bit += 8 - bit % 8)
        network.bytes[bit / 8] &= (uint8_t)(0xff00U >> bit % 8);
    return network;
}

static bool check_host_bits(const char *word, const struct address *address, uint32_t length,
                            struct problem *problem)
{
    struct address network = address_network(address, length);
    char text[INET6_ADDRSTRLEN] = "";

    if (address_equal(&network, address))
        return true;
    address_append(text, sizeof(text), &network);
    return complain(problem, "prefix \"%.64s\" has bits set past its length; its network is %s/%u",
                    word, text, length);
}

bool prefix_parse(const char *word, struct address *address, uint32_t *length,
                  struct problem *problem)
{
    const char *slash = strchr(word, '/');
    char host[INET6_ADDRSTRLEN + 1] = "";

    if (slash == NULL) {
        bool parsed = address_parse(word, address, problem);

        *length = (uint32_t)address_size(address->family) * 8;
        return parsed;
    }
    text_append(host, sizeof(host), "%.*s", (int)(slash - word), word);
    if (!address_parse(host, address, problem) && !short_ipv4_parse(host, address))
        return false;
    if (!number_parse(slash + 1, "prefix length", 0, (uint32_t)address_size(address->family) * 8,
                      length, problem))
        return false;
    return check_host_bits(word, address, *length, problem);
}
