/*
 * Fuzzes the helper's packet code; the fake host checks all that is sent.
 * The input is four bytes of circumstances and then a labelled packet.
 */
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>

#include "mplscp/wire.h"
#include "tests/fuzz/fake-host.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A fuzzer would seldom get the length and the checksum right. */
static void mend_ip_header(uint8_t *bytes, size_t length)
{
    size_t at = 0;

    while (at + LABEL_ENTRY_SIZE <= length && !label_entry_read(bytes + at).bottom)
        at += LABEL_ENTRY_SIZE;
    at += LABEL_ENTRY_SIZE;
    if (at + 60 <= length)
        ip_set_length(bytes + at, length - at);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct arrival arrival;

    if (size <= 4)
        return 0;
    arrival = (struct arrival){
        .bytes = malloc(size - 4),
        .length = size - 4,
        .by_opened_link = data[0] & 1,
        .pops_return = (data[0] & 33) == 33,
        .keeps_class = data[0] & 64,
        .offload.partial_checksum = data[0] & 2,
        .offload.segment_protocol = data[0] & 4 ? IPPROTO_UDP : IPPROTO_TCP,
        .offload.segment_size = (size_t)data[1] * 4,
        .offload.checksum_start = data[2],
        .offload.checksum_offset = data[3],
    };
    if (arrival.bytes == NULL)
        return 0;
    memcpy(arrival.bytes, data + 4, arrival.length);
    if (data[0] & 8)
        mend_ip_header(arrival.bytes, arrival.length);
    fake.unroutable = data[0] & 16;
    fake.lacks_ipv6 = data[0] & 128;
    exception_handle(&fake_host, &arrival);
    free(arrival.bytes);
    return 0;
}
