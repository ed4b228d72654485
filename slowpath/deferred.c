#include "slowpath/deferred.h"

#include <linux/if_ether.h>

#include "slowpath/output.h"

struct frame {
    int ifindex;
    const uint8_t *header; /* NULL if it has none */
    struct iovec stack;
};

static bool send_payload(const uint8_t *payload, size_t length, void *context)
{
    const struct frame *frame = context;

    return output_reenter((struct reentry){.ifindex = (uint32_t)frame->ifindex}, frame->header,
                          (struct iovec[]){frame->stack, {(void *)payload, length}});
}

/* The copy does not say what was left for a network card to do, so that is done here. */
void deferred_send(const struct deferred_packet *packet, uint64_t *outcomes)
{
    static uint8_t bytes[DEFERRED_LARGE];
    uint8_t *labels = bytes + packet->header_length;
    struct frame frame = {
        (int)packet->ifindex, packet->header_length > 0 ? bytes : NULL, {labels, 0}};
    struct offload offload = {.segment_size = packet->segment_size};
    struct datagram datagram;
    uint8_t *payload;
    size_t length;
    bool is_ip, sent;

    if (packet->length <= packet->header_length) {
        outcomes[OUTCOME_MALFORMED]++;
        return;
    }
    memcpy(bytes, packet + 1, packet->length);
    length = packet->length - packet->header_length;
    frame.stack.iov_len = label_stack_length(labels, length);
    payload = labels + frame.stack.iov_len;
    length -= frame.stack.iov_len;
    is_ip = frame.stack.iov_len > 0 && datagram_parse(payload, length, &datagram) == DATAGRAM_SOUND;
    if (is_ip)
        offload.segment_protocol = datagram.protocol;
    if (offload.segment_size == 0) {
        if (is_ip)
            offload_finish_apparent_checksum(&datagram, payload);
        sent = send_payload(payload, length, &frame);
    } else if (is_ip && offload_segment_length(&offload, &datagram) > 0) {
        sent = offload_segment(&offload, &datagram, send_payload, &frame);
    } else {
        outcomes[OUTCOME_UNKNOWN_PAYLOAD]++;
        return;
    }
    outcomes[OUTCOME_SEND_FAILED] += !sent;
}
