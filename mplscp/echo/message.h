/* MPLS echo requests and replies (RFC 8029 section 3), for the sender and the responder alike. */
#ifndef MPLSCP_ECHO_MESSAGE_H
#define MPLSCP_ECHO_MESSAGE_H

#include <netinet/in.h>
#include <string.h>
#include <time.h>

#include "mplscp/address.h"
#include "mplscp/label.h"

enum {
    ECHO_PORT = 3503,
    ECHO_VERSION = 1,
    ECHO_HEADER_SIZE = 32,
    ECHO_TLV_HEADER_SIZE = 4,
    UDP_HEADER_SIZE = 8,
    ECHO_MAPPINGS_MAX = 8, /* further ones are passed over */
    ECHO_UNKNOWN_MAX = 8,  /* likewise */

    ECHO_REQUEST = 1,
    ECHO_REPLY = 2,

    ECHO_VALIDATE_FEC = 1,      /* the V flag */
    ECHO_ONLY_IF_EXPIRED = 2,   /* T */
    MAPPING_ASKS_FOR_STACK = 2, /* I */

    ECHO_PAD_DROP = 1,
    ECHO_PAD_COPY = 2,
};

enum echo_reply_mode {
    REPLY_NEVER = 1,
    REPLY_BY_UDP,
    REPLY_WITH_ALERT,
};

enum echo_code {
    ECHO_NO_CODE,
    ECHO_MALFORMED,
    ECHO_NOT_UNDERSTOOD,
    ECHO_EGRESS,
    ECHO_NO_FEC,
    ECHO_MISMATCH,
    ECHO_UPSTREAM_UNKNOWN,
    ECHO_SWITCHED = 8,
    ECHO_NO_MPLS_FORWARDING,
    ECHO_WRONG_LABEL,
    ECHO_NO_LABEL,
    ECHO_WRONG_PROTOCOL,
    ECHO_PREMATURE,
    ECHO_SEE_MAPPING,
    ECHO_FEC_CHANGED,
};

enum echo_tlv {
    TLV_FEC_STACK = 1,
    TLV_OLD_MAPPING = 2,
    TLV_PAD = 3,
    TLV_ENTERPRISE = 5,
    TLV_RECEIVED_STACK = 7,
    TLV_ERRORED = 9,
    TLV_REPLY_TOS = 10,
    TLV_MAPPING = 20,
    TLV_FIRST_OPTIONAL = 32768,

    SUB_TLV_LABELS = 2, /* of TLV_MAPPING */
};

/* For a prefix, this is IPv4's type, and IPv6's is the next. */
enum echo_fec_type {
    FEC_NONE,
    FEC_LDP = 1,
    FEC_VPN = 6,
    FEC_BGP = 12,
    FEC_GENERIC = 14,
    FEC_NIL = 16,
    FEC_ENTROPY = 33,    /* RFC 8012; it is read as Nil */
    FEC_IGP_PREFIX = 34, /* RFC 8287 */
};

struct span {
    const uint8_t *bytes;
    size_t length;
};

struct echo_fec {
    uint16_t type;
    uint8_t depth;         /* the bottom is 1; not written */
    struct address prefix; /* none for Nil, a tunnel or a pseudowire */
    uint32_t prefix_length;
    uint32_t label; /* for Nil */
};

/* Where a labelled packet goes next. */
struct downstream {
    struct label_stack out;
    struct address neighbour; /* none if it is not known */
    uint32_t mtu;
};

/* A downstream mapping, detailed or old. */
struct echo_mapping {
    uint16_t mtu; /* with the labels */
    uint8_t flags, code, subcode;
    bool unnumbered; /* the interface is then an index, in the first four bytes */
    struct address router, interface;
    size_t depth;                                       /* 0 if the labels are not given */
    uint8_t labels[LABEL_STACK_MAX * LABEL_ENTRY_SIZE]; /* with a protocol in place of each TTL */
};

/* Spans point into what was read. All zeros leaves a TLV out. */
struct echo_message {
    uint16_t flags;
    uint8_t type, reply_mode, code, subcode;
    uint32_t handle, sequence;
    uint64_t sent, received;

    /*
     * The one FEC that is checked: the lowest that is not Nil, or Nil if that is on top (section
     * 4.4.1).
     */
    struct echo_fec fec;
    bool names_vpn; /* the lowest FEC that is not Nil is a VPN prefix; not written */
    uint16_t mapping_type;
    size_t mapping_count;
    struct echo_mapping mappings[ECHO_MAPPINGS_MAX];
    struct address received_on; /* IPv4; not read */
    struct span received_stack;
    size_t unknown_count; /* mandatory TLVs, whole; they are written as Errored TLVs */
    struct span unknown[ECHO_UNKNOWN_MAX];
    bool has_tos; /* not written */
    uint8_t tos;
    struct span pad;
};

/* The IP and UDP headers. */
struct echo_envelope {
    struct address source, destination;
    uint16_t source_port, destination_port;
    uint8_t ttl, tos;
    bool router_alert, dont_fragment;
    size_t surplus; /* bytes after the UDP datagram, whose own length is a multiple of four */
};

/* Needs ECHO_HEADER_SIZE bytes. Returns ECHO_NO_CODE, ECHO_MALFORMED or ECHO_NOT_UNDERSTOOD. */
enum echo_code echo_read(struct span payload, struct echo_message *message);

/* Writes a whole IP packet. Returns its length, or 0 if it does not fit. */
size_t echo_write(const struct echo_envelope *envelope, const struct echo_message *message,
                  uint8_t *packet, size_t room);

/* `beneath` holds the entries that pass through unchanged. */
struct echo_mapping echo_mapping_to(const struct downstream *hop, struct span beneath);

/* Section 3.4: 127.0.0.1 or ::1 stands for an unknown neighbour, and a group for any. */
static inline bool echo_neighbour_is_unknown(const struct address *router)
{
    return router->family == AF_INET ? router->bytes[0] == 127
                                     : memcmp(router->bytes, &in6addr_loopback, 16) == 0;
}

static inline bool echo_neighbour_is_any(const struct address *router)
{
    return router->bytes[0] == (router->family == AF_INET ? 224 : 0xff);
}

/* The time of day, in NTP's format. */
static inline uint64_t echo_now(void)
{
    struct timespec now;

    timespec_get(&now, TIME_UTC);
    return ((uint64_t)now.tv_sec + 2208988800U) << 32 | ((uint64_t)now.tv_nsec << 32) / 1000000000;
}

#endif
