/* Reads and reinjects punted packets: see punt.h. */
#include "slowpath/punt.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/if_ether.h>

#include "mplscp/wire.h"
#include "slowpath/capture.h"
#include "slowpath/output.h"

struct way_back {
    struct reentry reentry;
    uint16_t protocol;
    const uint8_t *header; /* NULL unless it is Ethernet's */
    struct iovec stack;
};

int punt_open(enum punt_queue queue, struct problem *problem)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + SKF_AD_MARK)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PUNT_MARK + queue, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
        BPF_STMT(BPF_RET | BPF_K, 0),
    };
    int fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);

    if (fd < 0 ||
        setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &(struct sock_fprog){COUNT_OF(code), code},
                   sizeof(struct sock_fprog)) != 0) {
        complain(problem, "cannot open a packet socket: %s", strerror(errno));
        return -1;
    }
    if (!capture_set_up(fd, problem))
        return -1;
    if (!capture_bind(fd, LOOPBACK_INDEX, PUNT_ETHER_TYPE, problem))
        return -1;
    return fd;
}

static struct punt header_of(const struct arrival *frame)
{
    struct punt header;

    memcpy(&header, frame->bytes - sizeof(header), sizeof(header));
    return header;
}

uint16_t punt_protocol(const struct arrival *frame)
{
    struct punt header = header_of(frame);
    size_t ip_at = label_stack_length(frame->bytes, frame->length);

    if (!header.is_echo_request || ntohs(header.protocol) != ETH_P_MPLS_UC ||
        ip_at == frame->length)
        return ntohs(header.protocol);
    return frame->bytes[ip_at] >> 4 == 4 ? ETH_P_IP : ETH_P_IPV6;
}

int punt_ifindex(const struct arrival *frame)
{
    struct punt header = header_of(frame);

    return (int)((uint32_t)header.ifindex[0] << 16 | header.ifindex[1]);
}

static bool send_payload(const uint8_t *payload, size_t length, void *context)
{
    const struct way_back *way = context;

    return output_reenter(way->reentry, way->protocol, way->header,
                          (struct iovec[]){way->stack, {(void *)payload, length}});
}

/*
 * mpls_forward() would count a request as an error, so it goes back as the IP packet that a pop
 * leaves. Its labels, if any, follow the datagram for echo_handle(), in place of any padding.
 */
static bool send_echo_request(const struct way_back *way, const struct datagram *request)
{
    return output_reenter(way->reentry, way->protocol, NULL,
                          (struct iovec[]){{(void *)request->bytes, request->length}, way->stack});
}

/*
 * A reinjected packet cannot keep its offload state, so checksums and segmentation are finished
 * here.
 */
void punt_send_back(const struct arrival *frame, uint64_t *outcomes)
{
    struct punt header = header_of(frame);
    size_t skipped = smaller(header.header_length, frame->length);
    uint8_t *packet = frame->bytes + skipped;
    size_t length = frame->length - skipped;
    struct way_back way = {
        .reentry.ifindex = (uint32_t)punt_ifindex(frame),
        .protocol = punt_protocol(frame),
        .header = skipped == ETH_HLEN ? frame->bytes : NULL,
        .stack = {packet,
                  ntohs(header.protocol) == ETH_P_MPLS_UC ? label_stack_length(packet, length) : 0},
    };
    uint8_t *payload = packet + way.stack.iov_len;
    struct datagram datagram;

    length -= way.stack.iov_len;
    if (header.is_echo_request) {
        if (!offload_finish_checksum(&frame->offload, frame->bytes, frame->length) ||
            datagram_parse(payload, length, &datagram) != DATAGRAM_SOUND)
            outcomes[OUTCOME_MALFORMED]++;
        else if (!send_echo_request(&way, &datagram))
            outcomes[OUTCOME_SEND_FAILED]++;
    } else if (frame->offload.segment_size == 0) {
        if (!offload_finish_checksum(&frame->offload, frame->bytes, frame->length))
            outcomes[OUTCOME_MALFORMED]++;
        else if (!send_payload(payload, length, &way))
            outcomes[OUTCOME_SEND_FAILED]++;
    } else if (datagram_parse(payload, length, &datagram) == DATAGRAM_SOUND &&
               offload_segment_length(&frame->offload, &datagram) > 0) {
        if (!offload_segment(&frame->offload, &datagram, send_payload, &way))
            outcomes[OUTCOME_SEND_FAILED]++;
    } else {
        outcomes[OUTCOME_UNKNOWN_PAYLOAD]++;
    }
}
