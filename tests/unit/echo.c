/* The echo codec and the responder, against the fake host's tables. */
#include "tests/fuzz/fake-host.h"
#include "tests/unit/suites.h"

#define BYTES(text)                                                                                \
    {                                                                                              \
        (const uint8_t *)(text), sizeof(text) - 1                                                  \
    }
#define PREFIX(type, bytes) "\0\1\0\x0c\0" type "\0\5" bytes "\0\0\0"
#define OWN PREFIX("\x0e", "\xcb\0\x71\1\x20")
#define IN_VRF PREFIX("\x0e", "\x0a\x09\0\0\x18")
#define NIL "\0\x10\0\4\0\0\0\0"
#define MAPPING(address, label)                                                                    \
    "\0\x14\0\x18\5\xdc\1\0" address address "\0\0\0\x08\0\2\0\4" label "\0"
#define SEGMENT(address) "\0\x22\0\x08" address "\x20\1\0\0"
#define ENTROPY "\0\x21\0\4\0\x3e\x70\0"
#define VPN "\0\6\0\x0d........\x0a\x09\0\0\x18"
#define US "\xcb\0\x71\1"
#define LABEL_101 "\0\x06\x51"

enum {
    IFINDEX = 7,
    UDP_AT = IPV4_HEADER_SIZE + 4,
    PASSED_ON = -1,
    SILENT = -2,
};

static uint8_t packet[4096];
static struct echo_envelope envelope;
static struct echo_message request, reply;
static struct datagram sent;

static void reset(void)
{
    fake = (struct fake){0};
    envelope = (struct echo_envelope){
        {{192, 0, 2, 1}, AF_INET}, {{127, 0, 0, 1}, AF_INET}, 5000, ECHO_PORT, .ttl = 1,
        .router_alert = true};
    request = (struct echo_message){
        .type = ECHO_REQUEST, .reply_mode = REPLY_BY_UDP, .handle = 7, .sequence = 8, .sent = 9};
}

/* Returns the reply's code, or what became of the request. */
static int deliver(size_t labels, size_t length)
{
    struct arrival arrival = {.bytes = packet, .length = labels + length, .ifindex = IFINDEX};
    const uint8_t *bytes = fake.sent[0].bytes;

    fake.count = 0;
    if (!echo_handle(&fake_host, &arrival, labels > 0))
        return PASSED_ON;
    if (fake.count == 0)
        return SILENT;
    ck_assert(datagram_parse(bytes, fake.sent[0].length, &sent) == DATAGRAM_SOUND);
    ck_assert_uint_le(sent.length, length + ECHO_GROWTH_MAX);
    ck_assert(echo_read((struct span){bytes + sent.transport_at + UDP_HEADER_SIZE,
                                      sent.length - sent.transport_at - UDP_HEADER_SIZE},
                        &reply) == ECHO_NO_CODE);
    ck_assert(reply.handle == 7 && reply.sequence == 8 && reply.sent == 9);
    return reply.code;
}

/* The TLVs are written by hand, so the checksum is left out. */
static size_t build(uint8_t *ip, struct span tlvs)
{
    size_t length = echo_write(&envelope, &request, ip, 100);
    uint8_t *udp = ip + length - ECHO_HEADER_SIZE - UDP_HEADER_SIZE;

    memcpy(ip + length, tlvs.bytes, tlvs.length);
    length += tlvs.length;
    put32(udp + 4, (uint32_t)(ip + length - udp) << 16);
    ip_set_length(ip, length);
    return length;
}

static int ask(struct label_stack stack, uint8_t ttl, struct span tlvs)
{
    size_t labels = label_stack_write(packet, &stack, ttl, true);

    return deliver(labels, build(packet + labels, tlvs));
}

static int ask_egress(void)
{
    return ask((struct label_stack){1, {FAKE_LOCAL}}, 255, (struct span)BYTES(OWN));
}

static const struct {
    struct label_stack stack;
    uint8_t ttl;
    struct span tlvs;
    int code, subcode;
} verdicts[] = {
    /* Where it stops. */
    {{0, {0}}, 0, BYTES(OWN), ECHO_EGRESS, 1},
    {{1, {LABEL_IPV4_NULL}}, 255, BYTES(OWN), ECHO_EGRESS, 1},
    {{1, {FAKE_LOCAL}}, 1, BYTES(OWN), ECHO_EGRESS, 1},
    {{2, {LABEL_ROUTER_ALERT, FAKE_LOCAL}}, 255, BYTES(OWN), ECHO_EGRESS, 1},
    {{1, {FAKE_INTO_VRF}}, 255, BYTES(IN_VRF), ECHO_EGRESS, 1},
    {{1, {FAKE_INTO_VRF}}, 255, BYTES(OWN), ECHO_NO_FEC, 1},
    {{2, {FAKE_SWAP, 999}}, 1, BYTES(OWN), ECHO_SWITCHED, 2},
    {{1, {FAKE_POP}}, 0, BYTES(OWN), ECHO_SWITCHED, 1},
    {{2, {LABEL_ROUTER_ALERT, FAKE_SWAP}}, 255, BYTES(OWN), ECHO_SWITCHED, 1},
    {{3, {999, FAKE_SWAP, 16}}, 1, BYTES(OWN), ECHO_NO_LABEL, 3},
    {{1, {FAKE_SWAP}}, 2, BYTES(OWN), PASSED_ON, 0},
    {{1, {999}}, 2, BYTES(OWN), PASSED_ON, 0},
    {{1, {LABEL_ROUTER_ALERT}}, 1, BYTES(OWN), PASSED_ON, 0},
    {{2, {LABEL_IPV4_NULL, FAKE_SWAP}}, 1, BYTES(OWN), PASSED_ON, 0}, /* not yet accepted */

    /* The FEC. */
    {{0, {0}}, 0, BYTES(IN_VRF), ECHO_NO_FEC, 1},
    {{0, {0}}, 0, BYTES(PREFIX("\1", "\xcb\0\x71\0\x18")), ECHO_EGRESS, 1},
    {{0, {0}}, 0, BYTES(PREFIX("\x0c", "\xcb\0\x70\0\x17")), ECHO_NO_FEC, 1},
    {{0, {0}}, 0, BYTES("\0\1\0\x14\0\1\0\5" US "\x20\0\0\0" NIL), ECHO_EGRESS, 2},
    {{0, {0}}, 0, BYTES("\0\1\0\x14" NIL "\0\1\0\5\1\1\1\1\x20\0\0\0"), ECHO_EGRESS, 1},
    {{0, {0}}, 0, BYTES("\0\1\0\x09\0\1\0\5" US "\x20"), ECHO_EGRESS, 1},
    {{0, {0}}, 0, BYTES("\0\1\0\x18\0\3\0\x14....a.tunnel........"), ECHO_NO_FEC, 1},
    {{1, {FAKE_INTO_VRF}},
     1,
     BYTES("\0\1\0\x11\0\6\0\x0d........\x0a\x09\0\0\x18"),
     ECHO_EGRESS,
     1},

    /* Segment routing, entropy labels, and a VPN label that leads to a customer's router. */
    {{1, {FAKE_LOCAL}}, 255, BYTES("\0\1\0\x0c" SEGMENT(US)), ECHO_EGRESS, 1},
    {{1, {FAKE_LOCAL}}, 255, BYTES("\0\1\0\x0c" SEGMENT("\x0c\1\1\1")), ECHO_NO_FEC, 1},
    {{1, {FAKE_SWAP}}, 1, BYTES("\0\1\0\x0c" SEGMENT("\x0c\1\1\1")), ECHO_SWITCHED, 1},
    {{0, {0}},
     0,
     BYTES("\0\1\0\x18\0\x23\0\x14\x20\1\x0d\xb8\0\0\0\0\0\0\0\0\0\0\0\x99\x80\1\0\0"),
     ECHO_EGRESS,
     1},
    {{0, {0}}, 0, BYTES("\0\1\0\x1c" SEGMENT(US) NIL ENTROPY), ECHO_EGRESS, 3},
    {{3, {FAKE_SWAP, 7, 999}}, 1, BYTES("\0\1\0\x1c" SEGMENT(US) NIL ENTROPY), ECHO_SWITCHED, 3},
    {{1, {FAKE_POP}}, 1, BYTES("\0\1\0\x11" VPN), ECHO_EGRESS, 1},
    {{1, {FAKE_POP}}, 1, BYTES("\0\1\0\x19" NIL VPN), ECHO_EGRESS, 1},
    {{2, {FAKE_POP, 999}}, 1, BYTES("\0\1\0\x11" VPN), ECHO_SWITCHED, 2},
    {{1, {FAKE_SWAP}}, 1, BYTES("\0\1\0\x11" VPN), ECHO_SWITCHED, 1},

    /* Strange and broken TLVs. */
    {{0, {0}}, 0, BYTES("\xfc\0\0\4\0\0\0\x09" OWN "\0\5\0\4\0\0\0\x09"), ECHO_EGRESS, 1},
    {{0, {0}}, 0, BYTES(OWN "\x7f\xff\0\0"), ECHO_NOT_UNDERSTOOD, 0},
    {{0, {0}}, 0, BYTES("\0\1\0\4\0\x3f\0\0"), ECHO_NOT_UNDERSTOOD, 0},
    {{0, {0}}, 0, BYTES("\0\1\0\4\0\x22\0\0"), ECHO_MALFORMED, 0},
    {{0, {0}}, 0, BYTES("\0\1\0\4\0\x21\0\0"), ECHO_MALFORMED, 0},
    {{0, {0}}, 0, BYTES(""), ECHO_MALFORMED, 0},
    {{0, {0}}, 0, BYTES("\0\1\0\0"), ECHO_MALFORMED, 0},
    {{0, {0}}, 0, BYTES(OWN OWN), ECHO_MALFORMED, 0},
    {{0, {0}}, 0, BYTES(OWN "\0"), ECHO_MALFORMED, 0},
    {{0, {0}}, 0, BYTES(OWN "\0\3\0\5\1..."), ECHO_MALFORMED, 0},
    {{0, {0}}, 0, BYTES(OWN "\0\3\0\0"), ECHO_MALFORMED, 0},
    {{0, {0}}, 0, BYTES(OWN "\0\x0a\0\1\1"), ECHO_MALFORMED, 0},
    {{0, {0}}, 0, BYTES(OWN "\0\x14\0\4\5\xdc\1\0"), ECHO_MALFORMED, 0},
    {{0, {0}}, 0, BYTES(OWN MAPPING(US, "\0\0\x31") MAPPING(US, "\0\0\x31")), ECHO_MALFORMED, 0},
    {{0, {0}}, 0, BYTES(PREFIX("\1", US "\x21")), ECHO_MALFORMED, 0},

    /* What the hop before said that it would send. */
    {{0, {0}}, 0, BYTES(OWN MAPPING(US, "\0\0\x31")), ECHO_EGRESS, 1},
    {{0, {0}}, 0, BYTES(OWN MAPPING(US, LABEL_101)), ECHO_MISMATCH, 0},
    {{1, {FAKE_SWAP}}, 1, BYTES(OWN MAPPING(US, LABEL_101)), ECHO_SWITCHED, 1},
    {{1, {FAKE_PUSH}}, 1, BYTES(OWN MAPPING(US, LABEL_101)), ECHO_MISMATCH, 1},
    {{1, {FAKE_SWAP}}, 1, BYTES(OWN MAPPING("\xcb\0\x71\2", LABEL_101)), ECHO_MISMATCH, 1},
    {{1, {FAKE_PUSH}}, 1, BYTES(OWN MAPPING("\xe0\0\0\2", LABEL_101)), ECHO_SWITCHED, 1},
    {{1, {FAKE_SWAP}}, 1, BYTES(OWN MAPPING("\x7f\0\0\1", LABEL_101)), ECHO_UPSTREAM_UNKNOWN, 1},
    {{1, {FAKE_SWAP}},
     1,
     BYTES(OWN "\0\x14\0\x10\5\xdc\5\0\0\0\0\1\0\0\0\2\0\0\0\0"),
     ECHO_UPSTREAM_UNKNOWN,
     1},
    {{1, {FAKE_SWAP}}, 1, BYTES(OWN "\0\x14\0\x0c\5\xdc\5\0\0\0\0\1\0\0\0\0"), ECHO_SWITCHED, 1},
};

START_TEST(request_gets_its_return_code)
{
    reset();
    ck_assert_int_eq(ask(verdicts[_i].stack, verdicts[_i].ttl, verdicts[_i].tlvs),
                     verdicts[_i].code);
    if (verdicts[_i].code > 0)
        ck_assert_int_eq(reply.subcode, verdicts[_i].subcode);
    ck_assert_uint_eq(fake.outcomes[OUTCOME_ECHO_REQUEST], verdicts[_i].code > 0);
    ck_assert_uint_eq(fake.outcomes[OUTCOME_ECHO_REPLY], verdicts[_i].code > 0);
}
END_TEST

START_TEST(request_needs_no_alert)
{
    reset();
    envelope.router_alert = false;
    envelope.ttl = 64;
    ck_assert_int_eq(ask_egress(), ECHO_EGRESS);
    ck_assert_mem_eq(sent.bytes, "\x45\xc0\0\x3c", 4);
    ck_assert_mem_eq(sent.bytes + 28, "\0\1\0\0\2\2\3\1", 8);
    ck_assert(reply.received == FAKE_TIME);
}
END_TEST

START_TEST(labels_behind_the_datagram_count_as_received)
{
    struct arrival arrival = {.bytes = packet, .ifindex = IFINDEX, .input_is_off = true};
    size_t length;

    reset();
    length = build(packet, (struct span)BYTES(IN_VRF));
    ck_assert_int_eq(deliver(0, length), ECHO_NO_FEC);
    length +=
        label_stack_write(packet + length, &(struct label_stack){1, {FAKE_INTO_VRF}}, 9, true);
    ck_assert_int_eq(deliver(0, length), ECHO_EGRESS);
    arrival.length = length;
    ck_assert(!echo_handle(&fake_host, &arrival, false));
}
END_TEST

START_TEST(mapping_lists_the_outgoing_stack)
{
    struct label_stack labels;

    reset();
    ask((struct label_stack){2, {_i == 0 ? FAKE_PUSH : FAKE_POP, 999}}, 1,
        (struct span)BYTES(OWN "\0\2\0\x10\0\0\2\0\xe0\0\0\2\0\0\0\0\0\0\0\0"));
    ck_assert(reply.mapping_type == TLV_OLD_MAPPING && reply.mapping_count == 1);
    ck_assert(reply.mappings->mtu == FAKE_MTU && reply.mappings->unnumbered == (_i == 1));
    ck_assert_mem_eq(reply.mappings->router.bytes, _i == 0 ? "\xcb\0\x71\2" : "\x7f\0\0\1", 4);
    label_stack_read(reply.mappings->labels, reply.mappings->depth * LABEL_ENTRY_SIZE, &labels);
    ck_assert_mem_eq(&labels,
                     _i == 0 ? ((uint32_t[]){3, 202, 203, 999}) : ((uint32_t[]){2, 3, 999, 0}),
                     (4U - (size_t)_i) * sizeof(uint32_t));
}
END_TEST

START_TEST(reply_is_bounded_by_its_request)
{
    struct span tlvs = BYTES(OWN MAPPING("\xe0\0\0\2", LABEL_101));

    reset();
    ask((struct label_stack){1, {FAKE_MULTIPATH}}, 1, tlvs);
    ck_assert_uint_eq(reply.mapping_count, ECHO_MAPPINGS_MAX);
    ck_assert_int_eq(ask((struct label_stack){20, {FAKE_MULTIPATH}}, 1, tlvs), ECHO_SWITCHED);
    ck_assert_uint_eq(reply.mapping_count, 2);
}
END_TEST

static const struct address bad_sources[] = {
    {{0, 0, 0, 0}, AF_INET},         {{127, 0, 0, 1}, AF_INET},     {{224, 0, 0, 1}, AF_INET},
    {{255, 255, 255, 255}, AF_INET}, {{203, 0, 113, 255}, AF_INET}, {{203, 0, 113, 1}, AF_INET},
};

START_TEST(no_reply_goes_to_this_host_or_to_many)
{
    reset();
    envelope.source = bad_sources[_i];
    ck_assert_int_eq(ask_egress(), SILENT);
    ck_assert_uint_eq(fake.outcomes[OUTCOME_ECHO_REFUSED], 1);
}
END_TEST

START_TEST(request_is_refused_by_rule)
{
    reset();
    fake.limited = _i == 0;
    fake.filtered = _i == 1;
    fake.ifindex_in_vrf = _i == 2 ? IFINDEX : 0;
    request.type = _i == 3 ? ECHO_REPLY : ECHO_REQUEST;
    request.flags = _i == 4 ? ECHO_ONLY_IF_EXPIRED : 0;
    request.reply_mode = _i == 5 ? 4 : _i == 6 ? REPLY_NEVER : REPLY_BY_UDP;
    envelope.source_port = _i == 7 ? 0 : 5000;
    ck_assert_int_eq(ask_egress(), SILENT);
    ck_assert_uint_eq(fake.outcomes[OUTCOME_ECHO_REFUSED], _i != 6);
}
END_TEST

START_TEST(damaged_datagram_is_refused)
{
    size_t length;

    reset();
    length = build(packet, (struct span)BYTES(OWN));
    if (_i == 0)
        packet[6] = IPV4_MORE_FRAGMENTS >> 8;
    else if (_i == 1)
        put16(packet + UDP_AT + 6, 1); /* the checksum */
    else
        put16(packet + UDP_AT + 4, _i == 2 ? length : UDP_HEADER_SIZE + ECHO_HEADER_SIZE - 1);
    ip_set_length(packet, length);
    ck_assert_int_eq(deliver(0, length), SILENT);
}
END_TEST

START_TEST(reply_takes_the_vrf_that_knows_the_source_best)
{
    reset();
    if (_i == 1)
        envelope.source = (struct address){{10, 9, 0, 9}, AF_INET};
    ck_assert_int_eq(ask((struct label_stack){1, {FAKE_INTO_VRF}}, 9, (struct span)BYTES(IN_VRF)),
                     ECHO_EGRESS);
    ck_assert_int_eq(fake.address_vrf, _i == 1 ? FAKE_VRF : 0);
}
END_TEST

static struct address random_address(void)
{
    struct address address = {.family = random_below(2) ? AF_INET : AF_INET6};

    for (size_t i = 0; i < address_size(address.family); i++)
        address.bytes[i] = (uint8_t)random_below(256);
    return address;
}

START_TEST(echo_message_reads_as_it_was_written)
{
    reset();
    for (int round = 0; round < PROPERTY_ROUNDS; round++) {
        struct downstream hop = {{random_below(LABEL_STACK_MAX), {16}}, random_address(), 1500};
        size_t length, at = UDP_AT + UDP_HEADER_SIZE;

        request.fec = (struct echo_fec){FEC_BGP, 1, random_address(), random_below(33), 0};
        request.mapping_type = round % 2 ? TLV_MAPPING : TLV_OLD_MAPPING;
        request.mapping_count = 1;
        request.mappings[0] = echo_mapping_to(&hop, (struct span){0});
        request.pad = (struct span){(const uint8_t *)"\2 and more", 1 + random_below(9)};
        length = echo_write(&envelope, &request, packet, sizeof(packet));
        ck_assert(echo_read((struct span){packet + at, length - at}, &reply) == ECHO_NO_CODE);
        ck_assert(reply.fec.type == FEC_BGP &&
                  address_equal(&reply.fec.prefix, &request.fec.prefix));
        ck_assert_uint_eq(reply.fec.prefix_length, request.fec.prefix_length);
        ck_assert(address_equal(&reply.mappings->interface, &hop.neighbour));
        ck_assert_mem_eq(reply.mappings->labels, request.mappings->labels,
                         sizeof(reply.mappings->labels));
        ck_assert_uint_eq(reply.pad.length, request.pad.length);
        ck_assert_uint_eq(echo_write(&envelope, &request, packet, random_below((uint32_t)length)),
                          0);
    }
}
END_TEST

void add_echo_tests(TCase *tests)
{
    ADD_FOR_EACH(tests, request_gets_its_return_code, verdicts);
    tcase_add_test(tests, request_needs_no_alert);
    tcase_add_test(tests, labels_behind_the_datagram_count_as_received);
    tcase_add_loop_test(tests, mapping_lists_the_outgoing_stack, 0, 2);
    tcase_add_test(tests, reply_is_bounded_by_its_request);
    ADD_FOR_EACH(tests, no_reply_goes_to_this_host_or_to_many, bad_sources);
    tcase_add_loop_test(tests, request_is_refused_by_rule, 0, 8);
    tcase_add_loop_test(tests, damaged_datagram_is_refused, 0, 4);
    tcase_add_loop_test(tests, reply_takes_the_vrf_that_knows_the_source_best, 0, 2);
    tcase_add_test(tests, echo_message_reads_as_it_was_written);
}
