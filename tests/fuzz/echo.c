/*
 * Fuzzes the echo codec through the responder, and as the sender reads a reply.
 * The input is one byte of circumstances and then a packet.
 */
#include <stdlib.h>

#include "tests/fuzz/fake-host.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A fuzzer would seldom get the lengths and the checksums right. */
static void mend(uint8_t *packet, size_t length)
{
    struct datagram ip;
    size_t udp_length;

    if (length < 60)
        return;
    ip_set_length(packet, length);
    if (datagram_parse(packet, length, &ip) != DATAGRAM_SOUND ||
        (udp_length = length - ip.transport_at) < UDP_HEADER_SIZE)
        return;
    put16(packet + ip.transport_at + 4, udp_length);
    checksum_set(packet + ip.transport_at, udp_length, 6,
                 pseudo_header_sum(&ip.source, &ip.destination, IPPROTO_UDP, udp_length));
}

static void check_reply(const struct sent *sent, size_t request_length)
{
    struct echo_message reply;
    struct datagram ip;
    size_t at;

    if (fake.count > 1 || sent->length > request_length + ECHO_GROWTH_MAX)
        abort();
    if (sent->length > sizeof(sent->bytes))
        return;
    datagram_parse(sent->bytes, sent->length, &ip);
    at = ip.transport_at + UDP_HEADER_SIZE;
    if (echo_read((struct span){sent->bytes + at, sent->length - at}, &reply) != ECHO_NO_CODE ||
        reply.type != ECHO_REPLY || reply.code == ECHO_NO_CODE)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct arrival arrival = {.length = size - 1, .ifindex = 7};
    struct echo_message message;
    size_t labels;

    if (size <= ECHO_HEADER_SIZE || (arrival.bytes = malloc(arrival.length)) == NULL)
        return 0;
    echo_read((struct span){data + 1, arrival.length}, &message);
    memcpy(arrival.bytes, data + 1, arrival.length);
    labels = data[0] & 1 ? label_stack_length(arrival.bytes, arrival.length) : 0;
    if (data[0] & 2)
        mend(arrival.bytes + labels, arrival.length - labels);
    fake.count = 0;
    fake.ifindex_in_vrf = data[0] & 4 ? arrival.ifindex : 0;
    echo_handle(&fake_host, &arrival, data[0] & 1);
    if (fake.count > 0)
        check_reply(fake.sent, arrival.length - labels);
    free(arrival.bytes);
    return 0;
}
