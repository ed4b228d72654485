/*
 * Sends rtnetlink requests, singly or in batches, and reads the replies. When the kernel refuses a
 * request, the problem holds its extended-ack message, or else the text of the errno.
 */
#ifndef KERNEL_GLUE_NETLINK_NETLINK_H
#define KERNEL_GLUE_NETLINK_NETLINK_H

#include <linux/rtnetlink.h>
#include <netlink/msg.h>
#include <netlink/netlink.h>

#include "mplscp/text.h"

enum {
    /* Requests in a batch: few enough that an error reply to each fits in the socket's buffer. */
    NETLINK_BATCH_MAX = 100,
    NETLINK_BATCH_SIZE = 32768,

    DUMP_ATTEMPTS = 100, /* for a dump that ends with NLM_F_DUMP_INTR */
};

typedef void netlink_reader(struct nlmsghdr *message, void *context);
typedef void netlink_refused(uint32_t tag, int error, const struct problem *why, void *context);

struct netlink_batch {
    uint32_t words[NETLINK_BATCH_SIZE / 4];
    size_t length;
    size_t count;
};

struct nl_sock *netlink_open(struct problem *problem);

/* A non-blocking socket for events, subscribed to these RTNLGRP_ groups; the list ends in 0. */
struct nl_sock *netlink_listen(const int *groups, struct problem *problem);

/* Reads every queued event. Returns false if the kernel dropped some for lack of room. */
bool netlink_drain(struct nl_sock *socket, netlink_reader *reader, void *context);

/* NULL if memory is short, which netlink_ask() reports. */
struct nl_msg *netlink_message(int type, int flags, const void *header, size_t size);

/* With room for a route of so many next hops. */
struct nl_msg *netlink_message_for(size_t hops, int type, int flags, const void *header,
                                   size_t size);

/*
 * Sends and frees the request, and reads to the end of the answer. Returns 0 or an errno,
 * which is EINTR if the kernel says that a dump may have missed something. A request with a
 * reader and no flags must be one that the kernel always answers with one message.
 */
int netlink_ask(struct nl_sock *socket, struct nl_msg *request, netlink_reader *reader,
                void *context, struct problem *problem);

bool netlink_batch_has_room(const struct netlink_batch *batch);

/* Takes the request over. If the kernel refuses it, the batch's callback gets the tag. */
void netlink_batch_add(struct netlink_batch *batch, struct nl_msg *request, uint32_t tag);

/* Sends and empties the batch. Returns false only if the exchange itself failed. */
bool netlink_batch_send(struct nl_sock *socket, struct netlink_batch *batch,
                        netlink_refused *refused, void *context, struct problem *problem);

/* An attribute's value, or 0 if it is absent. */
uint32_t netlink_u32(const struct nlattr *attribute);

#endif
