/* Sends echo requests down a path, and pairs the replies with them (RFC 8029 sections 4.3, 4.6). */
#ifndef CTL_PROBE_PROBER_H
#define CTL_PROBE_PROBER_H

#include "ctl/probe/path.h"

enum {
    PENDING_MAX = 1024,
    PAD_TLV_MIN = 8,
};

struct prober {
    struct path path;
    uint32_t count, max_hops, size, traffic_class; /* the first and third are 0 if not given */
    int64_t interval, timeout;                     /* in microseconds, as all times here */

    int frames, replies;
    struct echo_envelope envelope;
    struct echo_message request;  /* its sequence is the last one sent */
    uint32_t oldest;              /* the sequence before which nothing is pending */
    int64_t sent_at[PENDING_MAX]; /* by sequence; 0 once it is answered */
    bool stopped;                 /* by a signal, or by a failure that has been told */
};

struct answer {
    uint32_t sequence;
    bool came;
    struct address from;
    int64_t round_trip;
    struct echo_message reply; /* until the next answer */
};

/* Reads the command line and opens the sockets. Returns an exit status. */
int prober_open(struct prober *prober, const struct invocation *invocation);
int64_t prober_now(void);

/* The length of the IP packet with no padding, and the most that the first link takes. */
uint32_t prober_bare_size(const struct prober *prober);
uint32_t prober_most_size(const struct prober *prober);

/* Pads the IP packet to `size` if there is room for that. A request that cannot go is lost. */
void prober_send(struct prober *prober, uint8_t ttl, uint32_t size);

/*
 * The next reply or timeout. Returns false at the time `until`, or when stopped;
 * if `until` is 0, then when nothing is pending.
 */
bool prober_await(struct prober *prober, int64_t until, struct answer *answer);

/* One request at a time, until one is answered or -c have gone. */
void prober_ask(struct prober *prober, uint8_t ttl, uint32_t size, struct answer *answer);

#endif
