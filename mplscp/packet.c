/*
 * Validates MPLSCP packets before pppd's fsm.c sees them, and describes them for pppd's debug log.
 */
#include "mplscp/packet.h"

#include <string.h>

#include "mplscp/wire.h"

enum {
    OPTION_HEADER_SIZE = 2,
    SHOWN_MAX = 64, /* bytes of data in one log line */
};

/* The packet's own length, without padding, or 0 if that is impossible. */
static size_t stated_length(const uint8_t *packet, size_t length)
{
    size_t stated = length >= PACKET_HEADER_SIZE ? get16(packet + 2) : 0;

    return stated >= PACKET_HEADER_SIZE && stated <= length ? stated : 0;
}

/* An option too short for its own header is taken to run to the end. */
static size_t option_length(const uint8_t *option, size_t rest)
{
    return rest >= OPTION_HEADER_SIZE && option[1] >= OPTION_HEADER_SIZE ? option[1] : rest;
}

/* RFC 1661 section 6: an option that runs past the packet voids all of it. */
static bool options_overrun(const uint8_t *options, size_t length)
{
    size_t at = 0;

    while (at < length)
        at += option_length(options + at, length - at);
    return at > length;
}

static bool is_known_code(uint8_t code)
{
    return code >= CODE_CONFIGURE_REQUEST && code <= CODE_CODE_REJECT;
}

enum packet_class packet_classify(const uint8_t *packet, size_t length)
{
    size_t stated = stated_length(packet, length);
    const uint8_t *data;

    if (stated == 0)
        return PACKET_INVALID;
    data = packet + PACKET_HEADER_SIZE;
    length = stated - PACKET_HEADER_SIZE;
    switch (packet[0]) {
    case CODE_CONFIGURE_REQUEST:
    case CODE_CONFIGURE_NAK:
        return options_overrun(data, length) ? PACKET_INVALID : PACKET_VALID;
    case CODE_CONFIGURE_ACK:
    case CODE_CONFIGURE_REJECT:
        /* RFC 1661 sections 5.2 and 5.4: these echo our options, and we send none. */
        return length == 0 ? PACKET_VALID : PACKET_INVALID;
    case CODE_CODE_REJECT:
        if (length == 0)
            return PACKET_INVALID;
        /* RFC 1661 section 5.6: the automaton cannot do without codes 1 to 7. */
        return is_known_code(data[0]) ? PACKET_FATAL_REJECT : PACKET_VALID;
    default:
        return PACKET_VALID;
    }
}

size_t packet_options_fitting(const uint8_t *options, size_t length, size_t room)
{
    size_t at = 0;

    room = smaller(room, length);
    while (at < room && at + option_length(options + at, length - at) <= room)
        at += option_length(options + at, length - at);
    return at > 0 ? at : room;
}

static void describe_bytes(char *text, const char *before, const uint8_t *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        text_append(text, PACKET_TEXT_SIZE, "%s%02x", i == 0 ? before : " ", bytes[i]);
}

static void describe_options(char *text, const uint8_t *options, size_t length)
{
    for (size_t at = 0; at < length;) {
        size_t size = smaller(option_length(options + at, length - at), length - at);

        describe_bytes(text, " <", options + at, size);
        text_append(text, PACKET_TEXT_SIZE, ">");
        at += size;
    }
}

static void describe_message(char *text, const uint8_t *message, size_t length)
{
    char escaped[SHOWN_MAX * 4 + 1];

    text_escape(escaped, sizeof(escaped), message, length);
    if (length > 0)
        text_append(text, PACKET_TEXT_SIZE, " \"%s\"", escaped);
}

size_t packet_describe(const uint8_t *packet, size_t length, char text[PACKET_TEXT_SIZE])
{
    static const char *const names[] = {"ConfReq", "ConfAck", "ConfNak", "ConfRej",
                                        "TermReq", "TermAck", "CodeRej"};
    size_t stated = stated_length(packet, length);
    size_t shown;

    text[0] = '\0';
    if (stated == 0)
        return 0;
    shown = smaller(stated - PACKET_HEADER_SIZE, SHOWN_MAX);
    if (is_known_code(packet[0]))
        text_append(text, PACKET_TEXT_SIZE, " %s id=0x%x", names[packet[0] - 1], packet[1]);
    else
        text_append(text, PACKET_TEXT_SIZE, " code=0x%x id=0x%x", packet[0], packet[1]);
    if (packet[0] >= CODE_CONFIGURE_REQUEST && packet[0] <= CODE_CONFIGURE_REJECT)
        describe_options(text, packet + PACKET_HEADER_SIZE, shown);
    else if (packet[0] == CODE_TERMINATE_REQUEST || packet[0] == CODE_TERMINATE_ACK)
        describe_message(text, packet + PACKET_HEADER_SIZE, shown);
    else
        describe_bytes(text, " ", packet + PACKET_HEADER_SIZE, shown);
    if (shown < stated - PACKET_HEADER_SIZE)
        text_append(text, PACKET_TEXT_SIZE, " ...");
    return stated;
}
