/* The helper's packet code, against the fake host's label table. */
#include <netinet/in.h>

#include "mplscp/checksum.h"
#include "slowpath/packets/limiter.h"
#include "tests/fuzz/fake-host.h"
#include "tests/unit/suites.h"

#define STACK(ttl, ...)                                                                            \
    start(ttl, &(struct label_stack){COUNT_OF(((uint32_t[]){__VA_ARGS__})), {__VA_ARGS__}})

static uint8_t packet[8192];
static uint8_t *ip;
static struct arrival arrival;

static void start(uint8_t ttl, const struct label_stack *stack)
{
    memset(&fake, 0, sizeof(fake));
    arrival = (struct arrival){.bytes = packet, .by_opened_link = true};
    ip = packet + label_stack_write(packet, stack, ttl, true);
}

static void set_address(size_t at, const char *text)
{
    struct problem problem;
    struct address address;

    ck_assert(address_parse(text, &address, &problem));
    memcpy(ip + at, address.bytes, address_size(address.family));
}

static void add_ip(int version, uint8_t protocol, size_t length)
{
    for (size_t i = 0; i < length; i++)
        ip[i] = i < (version == 4 ? 20U : 40U) ? 0 : (uint8_t)random_below(256);
    ip[0] = version == 4 ? 0x45 : 0x60;
    ip[version == 4 ? 9 : 6] = protocol;
    set_address(version == 4 ? 12 : 8, version == 4 ? "192.0.2.1" : "2001:db8::1");
    set_address(version == 4 ? 16 : 24, version == 4 ? "198.51.100.1" : "2001:db8::2");
    arrival.length = (size_t)(ip - packet) + length;
}

static void add_ipv6_fragment(size_t length, size_t offset_and_flag)
{
    add_ip(6, IPPROTO_FRAGMENT, length);
    ip[40] = IPPROTO_UDP;
    put16(ip + 42, offset_and_flag);
}

static void expect(enum helper_outcome outcome, size_t packets)
{
    if (ip[0] >> 4 == 4 || ip[0] >> 4 == 6)
        ip_set_length(ip, arrival.length - (size_t)(ip - packet));
    exception_handle(&fake_host, &arrival);
    ck_assert_uint_eq(fake.outcomes[outcome], 1);
    ck_assert_uint_eq(fake.count, packets);
}

static struct datagram sent_datagram(size_t index)
{
    const struct sent *sent = &fake.sent[index];
    struct datagram datagram;

    ck_assert(datagram_parse(sent->bytes + sent->stack_length, sent->length - sent->stack_length,
                             &datagram) == DATAGRAM_SOUND);
    return datagram;
}

/* Checks its checksum, too. */
static const uint8_t *sent_transport(size_t index)
{
    struct datagram sent = sent_datagram(index);
    size_t length = sent.length - sent.transport_at;
    uint64_t sum = sent.protocol == IPPROTO_ICMP
                       ? 0
                       : pseudo_header_sum(&sent.source, &sent.destination, sent.protocol, length);

    ck_assert_uint_eq(checksum_fold(checksum_add(sum, sent.bytes + sent.transport_at, length)), 0);
    return sent.bytes + sent.transport_at;
}

START_TEST(time_exceeded_carries_the_stack)
{
    const uint8_t *icmp, *extension;

    STACK(1, FAKE_SWAP, 999);
    add_ip(_i == 0 ? 4 : 6, IPPROTO_UDP, 60);
    expect(OUTCOME_TIME_EXCEEDED, 1);
    icmp = sent_transport(0);
    extension = icmp + 8 + 128;
    ck_assert_mem_eq(icmp, _i == 0 ? "\x0b\x00" : "\x03\x00", 2);
    ck_assert_mem_eq(icmp + 4, _i == 0 ? "\x00\x20\x00\x00" : "\x10\x00\x00\x00", 4);
    ck_assert_mem_eq(icmp + 8, ip, 60);
    ck_assert_mem_eq(icmp + 8 + 60, (uint8_t[68]){0}, 68);
    ck_assert_mem_eq(extension, "\x20\x00", 2);
    ck_assert_mem_eq(extension + 4, "\x00\x0c\x01\x01\x00\x06\x50\x01\x00\x3e\x71\x01", 12);
    ck_assert_uint_eq(checksum_fold(checksum_add(0, extension, 16)), 0);
}
END_TEST

START_TEST(unroutable_error_follows_the_labels)
{
    STACK(1, FAKE_SWAP);
    add_ip(4, IPPROTO_UDP, 60);
    fake.unroutable = true;
    expect(OUTCOME_TIME_EXCEEDED, 1);
    ck_assert(fake.sent[0].way == BY_KERNEL && fake.outcomes[OUTCOME_ERROR_BY_LABEL] == 1);
    ck_assert_mem_eq(fake.sent[0].bytes, "\x00\x06\x51\xff\x45", 5);
}
END_TEST

START_TEST(error_under_a_further_label_is_never_routed)
{
    STACK(1, LABEL_IPV4_NULL, FAKE_SWAP, 999);
    add_ip(4, IPPROTO_UDP, 60);
    expect(OUTCOME_TIME_EXCEEDED, 1);
    ck_assert(fake.sent[0].way == BY_KERNEL && fake.outcomes[OUTCOME_ERROR_BY_LABEL] == 1);
    ck_assert_mem_eq(fake.sent[0].bytes, "\x00\x06\x50\xff\x00\x3e\x71\xff\x45", 9);
}
END_TEST

static const struct {
    struct label_stack stack;
    size_t room;
} ways[] = {
    {{1, {FAKE_SWAP}}, FAKE_MTU - 4},
    {{2, {FAKE_SWAP, 999}}, FAKE_MTU - 8},
    {{1, {FAKE_PUSH}}, FAKE_MTU - 8},
    {{1, {FAKE_POP}}, FAKE_MTU},
    {{2, {FAKE_POP, 999}}, FAKE_MTU - 4},
    {{3, {LABEL_IPV6_NULL, FAKE_LOCAL, FAKE_SWAP}}, FAKE_MTU - 4},
};

START_TEST(mtu_is_less_the_outgoing_stack)
{
    for (int version = 4; version <= 6; version += 2) {
        start(64, &ways[_i].stack);
        add_ip(version, IPPROTO_UDP, ways[_i].room);
        expect(OUTCOME_LEFT_TO_KERNEL, 0);
        add_ip(version, IPPROTO_UDP, ways[_i].room + 1);
        ip[version == 4 ? 6 : 1] = IPV4_DONT_FRAGMENT >> 8;
        expect(version == 4 ? OUTCOME_FRAGMENTATION_NEEDED : OUTCOME_PACKET_TOO_BIG, 1);
        ck_assert_mem_eq(sent_transport(0), version == 4 ? "\x03\x04" : "\x02\x00", 2);
        ck_assert_uint_eq(get16(sent_transport(0) + 6), ways[_i].room);
    }
}
END_TEST

static void check_reassembly(size_t header, size_t offset, bool more)
{
    size_t total = arrival.length - (size_t)(ip - packet) - header;
    size_t done = 0;

    for (size_t i = 0; i < fake.count; i++) {
        struct datagram piece = sent_datagram(i);

        ck_assert(piece.fragment_offset == offset + done &&
                  piece.more_fragments == (more || i + 1 < fake.count) &&
                  memcmp(piece.bytes + header, ip + header + done, piece.length - header) == 0);
        done += piece.length - header;
    }
    ck_assert_uint_eq(done, total);
}

START_TEST(fragments_reassemble)
{
    for (int round = 0; round < PROPERTY_ROUNDS / 10; round++) {
        size_t way = random_below(COUNT_OF(ways));
        size_t offset = (size_t)random_below(2) * random_below(1000) * 8;
        bool ipv4 = random_below(2), more = random_below(2);
        size_t length = FAKE_MTU + 1 + random_below(ipv4 ? 5000 : IPV6_MINIMUM_MTU - FAKE_MTU);
        size_t header = ipv4 ? 20 : 48;
        size_t step = (ways[way].room - header) / 8 * 8;

        start(64, &ways[way].stack);
        if (ipv4) {
            add_ip(4, IPPROTO_UDP, length);
            put16(ip + 6, offset / 8 | (more ? IPV4_MORE_FRAGMENTS : 0U));
        } else {
            add_ipv6_fragment(length, offset | more);
        }
        expect(OUTCOME_FRAGMENTED, (length - header + step - 1) / step);
        check_reassembly(header, offset, more);
    }
}
END_TEST

START_TEST(later_fragments_keep_only_copied_options)
{
    static const uint8_t options[] = {0x07, 3, 4, 0x94, 4, 0, 0, 0};

    STACK(64, FAKE_SWAP);
    add_ip(4, IPPROTO_UDP, 700);
    ip[0] = 0x47;
    memcpy(ip + 20, options, sizeof(options));
    expect(OUTCOME_FRAGMENTED, 2);
    ck_assert_mem_eq(sent_datagram(0).bytes + 20, options, sizeof(options));
    ck_assert_mem_eq(sent_datagram(1).bytes + 20, "\x01\x01\x01\x94\x04\0\0\0", sizeof(options));
}
END_TEST

START_TEST(large_ipv6_fragment_is_too_big)
{
    STACK(64, FAKE_SWAP);
    add_ipv6_fragment(IPV6_MINIMUM_MTU + 1, 1);
    expect(OUTCOME_PACKET_TOO_BIG, 1);
}
END_TEST

static const struct {
    int version;
    uint8_t protocol, at, value;
} unanswerable[] = {
    {4, IPPROTO_ICMP, 20, 3},  {4, IPPROTO_ICMP, 20, 11},  {4, IPPROTO_UDP, 7, 1},
    {4, IPPROTO_UDP, 12, 224}, {4, IPPROTO_UDP, 12, 127},  {4, IPPROTO_UDP, 12, 0},
    {4, IPPROTO_UDP, 16, 255}, {6, IPPROTO_ICMPV6, 40, 1}, {6, IPPROTO_ICMPV6, 40, 137},
    {6, IPPROTO_UDP, 8, 0xff}, {6, IPPROTO_UDP, 24, 0xff},
};

START_TEST(some_packets_earn_no_error)
{
    STACK(1, FAKE_SWAP);
    add_ip(unanswerable[_i].version, unanswerable[_i].protocol, 100);
    ip[unanswerable[_i].at] = unanswerable[_i].value;
    expect(OUTCOME_ERROR_FORBIDDEN, 0);
}
END_TEST

START_TEST(other_silences)
{
    STACK(1, FAKE_SWAP);
    add_ip(4, IPPROTO_UDP, 100);
    fake.limited = true;
    expect(OUTCOME_RATE_LIMITED, 0);
    ip[10] ^= 1;
    exception_handle(&fake_host, &arrival);
    ck_assert_uint_eq(fake.outcomes[OUTCOME_MALFORMED], 1);
    ip[0] = 0;
    expect(OUTCOME_UNKNOWN_PAYLOAD, 0);

    STACK(1, 999);
    add_ip(4, IPPROTO_UDP, 100);
    expect(OUTCOME_NO_ROUTE, 0);

    STACK(1, FAKE_ELSEWHERE);
    add_ip(4, IPPROTO_UDP, 100);
    arrival.by_opened_link = false;
    expect(OUTCOME_LEFT_TO_KERNEL, 0);
}
END_TEST

START_TEST(multipath_acts_only_when_every_hop_would_drop)
{
    STACK(64, FAKE_MULTIPATH);
    add_ip(4, IPPROTO_UDP, 2 * FAKE_MTU - 4);
    expect(OUTCOME_LEFT_TO_KERNEL, 0);
    add_ip(4, IPPROTO_UDP, 2 * FAKE_MTU - 3);
    expect(OUTCOME_FRAGMENTED, 3);
}
END_TEST

START_TEST(router_alert_is_pushed_back)
{
    STACK(9, LABEL_ROUTER_ALERT, FAKE_PUSH, 999);
    add_ip(4, IPPROTO_UDP, 100);
    packet[7] = 1; /* only the top TTL counts */
    expect(OUTCOME_ALERT_FORWARDED, 1);
    ck_assert(fake.sent[0].way == BY_INTERFACE && fake.outcomes[OUTCOME_ROUTER_ALERT] == 1);
    ck_assert_mem_eq(fake.sent[0].bytes,
                     "\x00\x00\x10\x08\x00\x0c\xa0\x08\x00\x0c\xb0\x08\x00\x3e\x71\x09\x45", 17);

    STACK(9, LABEL_ROUTER_ALERT, FAKE_POP);
    add_ip(4, IPPROTO_UDP, 100);
    expect(OUTCOME_ALERT_FORWARDED, 1);
    ck_assert(fake.sent[0].way == BY_KERNEL && fake.sent[0].stack_length == 4);

    STACK(9, LABEL_ROUTER_ALERT, FAKE_SWAP);
    add_ip(4, IPPROTO_UDP, FAKE_MTU - 7);
    expect(OUTCOME_FRAGMENTED, 2);

    STACK(1, LABEL_ROUTER_ALERT, FAKE_SWAP);
    add_ip(4, IPPROTO_UDP, 100);
    expect(OUTCOME_TIME_EXCEEDED, 1);

    STACK(9, FAKE_LOCAL, LABEL_ROUTER_ALERT);
    add_ip(4, IPPROTO_UDP, 100);
    expect(OUTCOME_ALERT_AT_BOTTOM, 0);
}
END_TEST

START_TEST(a_links_local_pop_takes_no_ttl_step)
{
    STACK(1, FAKE_LOCAL);
    arrival.pops_return = true;
    add_ip(4, IPPROTO_UDP, 100);
    expect(OUTCOME_LEFT_TO_KERNEL, 1);
    ck_assert(fake.ttl_raised && fake.sent[0].way == BY_KERNEL);
    ck_assert_mem_eq(fake.sent[0].bytes, "\x00\x06\x41\x02\x45", 5);

    STACK(1, FAKE_LOCAL, FAKE_SWAP);
    arrival.pops_return = true;
    packet[7] = 64;
    add_ip(4, IPPROTO_UDP, 100);
    expect(OUTCOME_LEFT_TO_KERNEL, 1);
    ck_assert(!fake.ttl_raised);
    ck_assert_mem_eq(fake.sent[0].bytes, "\x00\x06\x51\x01\x45", 5);
}
END_TEST

START_TEST(a_ttl_of_1_is_delivered_but_not_forwarded)
{
    STACK(1, _i == 0 ? FAKE_LOCAL : FAKE_INTO_VRF);
    arrival.pops_return = true;
    add_ip(4, IPPROTO_UDP, 100);
    ip[IPV4_TTL_AT] = 64;
    if (_i == 1) {
        expect(OUTCOME_TIME_EXCEEDED, 1);
        return;
    }
    expect(OUTCOME_LEFT_TO_KERNEL, 1);
    ck_assert_uint_eq(sent_datagram(0).bytes[IPV4_TTL_AT], 2);
}
END_TEST

START_TEST(a_label_that_a_links_pop_uncovers_is_not_switched_here)
{
    STACK(9, LABEL_ROUTER_ALERT, FAKE_LOCAL, FAKE_SWAP);
    arrival.pops_return = true;
    add_ip(4, IPPROTO_UDP, 100);
    expect(OUTCOME_LEFT_TO_KERNEL, 1);
    ck_assert(fake.sent[0].way == BY_KERNEL && fake.outcomes[OUTCOME_ROUTER_ALERT] == 0);
    ck_assert_mem_eq(fake.sent[0].bytes, "\x00\x00\x10\x09\x00\x06\x51\x09\x45", 9);
}
END_TEST

START_TEST(an_error_stays_in_the_packets_vrf)
{
    static const struct {
        uint32_t label;
        int ifindex_in_vrf, vrf;
    } cases[] = {
        {FAKE_SWAP, 1, FAKE_VRF}, {FAKE_POP, FAKE_POP, FAKE_VRF}, {FAKE_SWAP, FAKE_SWAP, 0}};

    STACK(1, cases[_i].label);
    arrival.ifindex = 1;
    fake.ifindex_in_vrf = cases[_i].ifindex_in_vrf;
    add_ip(4, IPPROTO_UDP, 100);
    expect(OUTCOME_TIME_EXCEEDED, 1);
    ck_assert_int_eq(fake.address_vrf, cases[_i].vrf);
}
END_TEST

static void add_tcp_train(size_t segment_size)
{
    add_ip(4, IPPROTO_TCP, 40 + 3 * segment_size);
    put16(ip + 6, IPV4_DONT_FRAGMENT);
    put32(ip + 24, 1000);
    put16(ip + 32, 0x5019); /* FIN, PSH and ACK */
    arrival.offload = (struct offload){segment_size, IPPROTO_TCP, true, 24, 16};
}

START_TEST(gso_is_judged_by_its_segments)
{
    STACK(64, FAKE_SWAP);
    add_tcp_train(FAKE_MTU - 44);
    expect(OUTCOME_LEFT_TO_KERNEL, 0);
    add_tcp_train(FAKE_MTU - 43);
    expect(OUTCOME_FRAGMENTATION_NEEDED, 1);

    STACK(64, LABEL_ROUTER_ALERT, FAKE_SWAP);
    add_tcp_train(100);
    expect(OUTCOME_ALERT_FORWARDED, 3);
    for (size_t i = 0; i < 3; i++) {
        ck_assert_uint_eq(get32(sent_transport(i) + 4), 1000 + i * 100);
        ck_assert_uint_eq(sent_transport(i)[13], i < 2 ? 0x10 : 0x19);
        ck_assert_mem_eq(sent_transport(i) + 20, ip + 40 + i * 100, 100);
    }
}
END_TEST

START_TEST(partial_checksum_is_finished)
{
    struct address source, destination;

    STACK(64, LABEL_ROUTER_ALERT, FAKE_SWAP);
    add_ip(4, IPPROTO_UDP, 101);
    source = address_from(AF_INET, ip + 12);
    destination = address_from(AF_INET, ip + 16);
    put16(ip + 26,
          (uint16_t)~checksum_fold(pseudo_header_sum(&source, &destination, IPPROTO_UDP, 81)));
    arrival.offload = (struct offload){0, 0, true, 8 + 20, 6};
    expect(OUTCOME_ALERT_FORWARDED, 1);
    ck_assert_mem_eq(sent_transport(0) + 8, ip + 28, 73);
}
END_TEST

static int allowed(int first_ifindex, int interfaces, int64_t from, int milliseconds)
{
    int count = 0;

    for (int64_t now = from; now <= from + milliseconds; now++)
        for (int i = 0; i < interfaces * 2 * ERROR_BURST; i++)
            count += limiter_allows_error(first_ifindex + i % interfaces, now);
    return count;
}

START_TEST(errors_are_limited_for_each_interface_and_for_all)
{
    ck_assert_int_eq(allowed(1, 1, 5000, 1000), ERROR_BURST + ERRORS_PER_SECOND_PER_INTERFACE);
    ck_assert_int_eq(allowed(2, 1, 6000, 0), ERROR_BURST);
    ck_assert_int_eq(allowed(3, 20, 9000, 1000), 4 * ERROR_BURST + ERRORS_PER_SECOND);
}
END_TEST

START_TEST(a_flood_uses_up_no_other_interfaces_limit)
{
    bool (*allows)(int, int64_t) = _i ? limiter_is_within_share : limiter_allows_error;
    int64_t now = 20000;

    for (int other = 8; other < 5000; other++, now += 3) {
        while (allows(7, now))
            continue;
        ck_assert_msg(allows(other, now), "interface %d is refused", other);
        ck_assert_msg(!allows(7, now), "interface %d renews the flood's allowance", other);
    }
}
END_TEST

void add_exception_tests(TCase *tests)
{
    tcase_add_loop_test(tests, time_exceeded_carries_the_stack, 0, 2);
    tcase_add_test(tests, unroutable_error_follows_the_labels);
    tcase_add_test(tests, error_under_a_further_label_is_never_routed);
    tcase_add_loop_test(tests, a_ttl_of_1_is_delivered_but_not_forwarded, 0, 2);
    ADD_FOR_EACH(tests, mtu_is_less_the_outgoing_stack, ways);
    tcase_add_test(tests, fragments_reassemble);
    tcase_add_test(tests, later_fragments_keep_only_copied_options);
    tcase_add_test(tests, large_ipv6_fragment_is_too_big);
    ADD_FOR_EACH(tests, some_packets_earn_no_error, unanswerable);
    tcase_add_test(tests, other_silences);
    tcase_add_test(tests, multipath_acts_only_when_every_hop_would_drop);
    tcase_add_test(tests, router_alert_is_pushed_back);
    tcase_add_test(tests, a_links_local_pop_takes_no_ttl_step);
    tcase_add_test(tests, a_label_that_a_links_pop_uncovers_is_not_switched_here);
    tcase_add_loop_test(tests, an_error_stays_in_the_packets_vrf, 0, 3);
    tcase_add_test(tests, gso_is_judged_by_its_segments);
    tcase_add_test(tests, partial_checksum_is_finished);
    tcase_add_test(tests, errors_are_limited_for_each_interface_and_for_all);
    tcase_add_loop_test(tests, a_flood_uses_up_no_other_interfaces_limit, 0, 2);
}
