/* Reads packets from the helper's packet sockets: see capture.h. */
#include "slowpath/capture.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/sock_diag.h>
#include <linux/virtio_net.h>

#include "slowpath/packets/icmp.h"

enum {
    QUEUE_BYTES = 1 << 19,
    LINK_HEADER_MAX = 128,
    GSO_UDP = 5, /* VIRTIO_NET_HDR_GSO_UDP_L4, from Linux 6.2 */
};

/* The sockets are raw because only then does the kernel tell of offloads. */
bool capture_set_up(int socket, struct problem *problem)
{
    static const struct {
        int level, name, value;
    } options[] = {
        {SOL_SOCKET, SO_LOCK_FILTER, 1},
        {SOL_PACKET, PACKET_VNET_HDR, 1},
        {SOL_PACKET, PACKET_AUXDATA, 1},
        {SOL_SOCKET, SO_RCVBUFFORCE, QUEUE_BYTES},
    };

    for (size_t i = 0; i < COUNT_OF(options); i++)
        if (setsockopt(socket, options[i].level, options[i].name, &options[i].value, sizeof(int)) !=
            0)
            return complain(problem, "cannot set a packet socket up: %s", strerror(errno));
    return true;
}

/* Bound to one protocol, a socket sits beside the kernel's own input, after the ingress filters. */
bool capture_bind(int socket, int ifindex, uint16_t protocol, struct problem *problem)
{
    struct sockaddr_ll address = {
        .sll_family = AF_PACKET,
        .sll_protocol = htons(protocol),
        .sll_ifindex = ifindex,
    };

    if (bind(socket, (struct sockaddr *)&address, sizeof(address)) != 0)
        return complain(problem, "cannot bind a packet socket: %s", strerror(errno));
    return true;
}

static struct offload read_offload(const struct virtio_net_hdr *header, size_t link_header)
{
    int kind = header->gso_type & ~VIRTIO_NET_HDR_GSO_ECN;

    return (struct offload){
        .segment_size = kind != VIRTIO_NET_HDR_GSO_NONE ? header->gso_size : 0,
        .segment_protocol = kind == GSO_UDP ? IPPROTO_UDP : IPPROTO_TCP,
        .partial_checksum = header->flags & VIRTIO_NET_HDR_F_NEEDS_CSUM,
        .checksum_start = header->csum_start - link_header,
        .checksum_offset = header->csum_offset,
    };
}

enum capture_result capture_next(int socket, struct arrival *arrival)
{
    static uint8_t frame[LINK_HEADER_MAX + ICMP_STACK_MAX + DATAGRAM_MAX];
    struct virtio_net_hdr header;
    struct sockaddr_ll from;
    struct tpacket_auxdata details;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(details))];
    struct iovec parts[] = {{&header, sizeof(header)}, {frame, sizeof(frame)}};
    struct msghdr message = {
        .msg_name = &from,
        .msg_namelen = sizeof(from),
        .msg_iov = parts,
        .msg_iovlen = COUNT_OF(parts),
        .msg_control = control,
        .msg_controllen = sizeof(control),
    };
    ssize_t length = recvmsg(socket, &message, 0);
    struct cmsghdr *extra;

    /* EINVAL is an offload that the header cannot describe. */
    if (length < 0)
        return errno == EINVAL ? CAPTURE_UNUSABLE : CAPTURE_EMPTY;
    extra = CMSG_FIRSTHDR(&message);
    if (extra == NULL || (message.msg_flags & MSG_TRUNC))
        return CAPTURE_UNUSABLE;
    memcpy(&details, CMSG_DATA(extra), sizeof(details));
    if ((size_t)length < sizeof(header) + details.tp_net)
        return CAPTURE_UNUSABLE;
    *arrival = (struct arrival){
        .bytes = frame + details.tp_net,
        .length = (size_t)length - sizeof(header) - details.tp_net,
        .ifindex = from.sll_ifindex,
        .offload = read_offload(&header, details.tp_net),
    };
    return CAPTURE_PACKET;
}

bool capture_is_crowded(int socket)
{
    uint32_t memory[SK_MEMINFO_VARS] = {0};

    getsockopt(socket, SOL_SOCKET, SO_MEMINFO, memory, &(socklen_t){sizeof(memory)});
    return memory[SK_MEMINFO_RMEM_ALLOC] > memory[SK_MEMINFO_RCVBUF] / 2;
}

uint32_t capture_overruns(int socket)
{
    struct tpacket_stats statistics = {0};
    socklen_t size = sizeof(statistics);

    getsockopt(socket, SOL_PACKET, PACKET_STATISTICS, &statistics, &size);
    return statistics.tp_drops;
}
