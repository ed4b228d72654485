/* MPLSCP packets (RFC 3032 section 4.2), read from plain buffers. */
#ifndef MPLSCP_PACKET_H
#define MPLSCP_PACKET_H

#include "mplscp/text.h"

enum {
    /* Not PPP_MPLSCP: <linux/ppp_defs.h> gives that CCP's number. */
    PROTOCOL_MPLSCP = 0x8281,
    PROTOCOL_MPLS_UNICAST = 0x0281,
    PROTOCOL_MPLS_MULTICAST = 0x0283,
    PACKET_HEADER_SIZE = 4,
    PACKET_TEXT_SIZE = 400,
};

enum packet_code {
    CODE_CONFIGURE_REQUEST = 1,
    CODE_CONFIGURE_ACK,
    CODE_CONFIGURE_NAK,
    CODE_CONFIGURE_REJECT,
    CODE_TERMINATE_REQUEST,
    CODE_TERMINATE_ACK,
    CODE_CODE_REJECT,
};

enum packet_class {
    PACKET_INVALID, /* to be discarded in silence */
    PACKET_VALID,
    PACKET_FATAL_REJECT, /* RFC 1661's RXJ- event */
};

enum packet_class packet_classify(const uint8_t *packet, size_t length);

/* How much of these options fits in room, without cutting one in two if that can be helped. */
size_t packet_options_fitting(const uint8_t *options, size_t length, size_t room);

/* Text such as " ConfReq id=0x1". Returns how many bytes of the packet it covers. */
size_t packet_describe(const uint8_t *packet, size_t length, char text[PACKET_TEXT_SIZE]);

#endif
