/* A label table and a record of what was sent, for driving slowpath/packets/. */
#ifndef TESTS_FUZZ_FAKE_HOST_H
#define TESTS_FUZZ_FAKE_HOST_H

#include "slowpath/packets/echo.h"

/* Every way out has this MTU. */
enum {
    FAKE_MTU = 600,
    FAKE_LOCAL = 100,     /* pop here */
    FAKE_SWAP = 101,      /* as 201 */
    FAKE_PUSH = 102,      /* as 202/203 */
    FAKE_POP = 103,       /* pop, send on */
    FAKE_MULTIPATH = 104, /* as 204, and a second hop with twice the MTU */
    FAKE_ELSEWHERE = 105, /* as 205, by an interface that is no Opened link */
    FAKE_INTO_VRF = 106,  /* pop into FAKE_VRF */
    FAKE_VRF = 9,
    FAKE_TIME = 1234,
    SENT_MAX = 16,
};

enum way_out {
    BY_IP,
    BY_KERNEL,
    BY_INTERFACE,
};

struct sent {
    enum way_out way;
    size_t stack_length, length;
    uint8_t bytes[2048]; /* stack and payload */
};

struct fake {
    bool unroutable, limited, filtered, lacks_ipv6;
    int ifindex_in_vrf; /* a route leaves by the interface with its label's number */
    int address_vrf;    /* where the last packet's source came from */
    bool ttl_raised;
    size_t count; /* may pass SENT_MAX */
    struct sent sent[SENT_MAX];
    uint64_t outcomes[OUTCOME_COUNT];
};

extern struct fake fake;

/*
 * It owns 203.0.113.1 and 2001:db8::99, on 203.0.113.0/24 and 2001:db8::/64, and has a
 * default route. FAKE_VRF has only the connected 10.9.0.0/24.
 */
extern const struct host fake_host;

#endif
