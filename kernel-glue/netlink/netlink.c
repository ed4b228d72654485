#include "kernel-glue/netlink/netlink.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "mplscp/config/route.h"

enum {
    RECEIVE_SIZE = 32768,
    SOCKET_BUFFER_SIZE = 212992, /* the usual net.core.rmem_max */
    LAST_OF_BATCH = INT32_MAX,
    REQUEST_BASE_SIZE = 352,
    REQUEST_HOP_SIZE = 192,
    REQUEST_MAX = REQUEST_BASE_SIZE + ROUTE_HOPS_MAX * REQUEST_HOP_SIZE,
};

struct exchange {
    uint32_t last_sequence;
    netlink_reader *reader;
    netlink_refused *refused;
    void *context;
    struct problem *problem;
    int error;
    bool ends_with_reply; /* and no acknowledgement follows */
    bool done;
    bool interrupted;
};

/* The last request added to a batch is reused for the next: malloc() would take a quarter of our
 * time. */
static struct nl_msg *spare;

struct nl_sock *netlink_open(struct problem *problem)
{
    static const int options[] = {NETLINK_EXT_ACK, NETLINK_CAP_ACK, NETLINK_GET_STRICT_CHK};
    struct nl_sock *socket = nl_socket_alloc();
    int error = socket != NULL ? nl_connect(socket, NETLINK_ROUTE) : -NLE_NOMEM;
    int on = 1;

    if (error < 0) {
        complain(problem, "cannot open a netlink socket: %s", nl_geterror(error));
        nl_socket_free(socket);
        return NULL;
    }
    for (size_t i = 0; i < COUNT_OF(options); i++)
        setsockopt(nl_socket_get_fd(socket), SOL_NETLINK, options[i], &on, sizeof(on));
    nl_socket_set_buffer_size(socket, SOCKET_BUFFER_SIZE, SOCKET_BUFFER_SIZE);
    return socket;
}

struct nl_sock *netlink_listen(const int *groups, struct problem *problem)
{
    struct nl_sock *socket = netlink_open(problem);
    int error = socket != NULL ? nl_socket_set_nonblocking(socket) : 0;

    for (; socket != NULL && error == 0 && *groups != 0; groups++)
        error = nl_socket_add_membership(socket, *groups);
    if (error == 0)
        return socket;
    complain(problem, "cannot listen to netlink events: %s", nl_geterror(error));
    nl_socket_free(socket);
    return NULL;
}

/* Returns 0 or an errno. Not by nl_recv(), which allocates the whole buffer for each message. */
static int receive(struct nl_sock *socket, netlink_reader *reader, void *context)
{
    uint32_t words[RECEIVE_SIZE / 4];
    struct sockaddr_nl sender = {0};
    int rest = (int)recvfrom(nl_socket_get_fd(socket), words, sizeof(words), MSG_TRUNC,
                             (struct sockaddr *)&sender, &(socklen_t){sizeof(sender)});

    if (rest < 0)
        return errno == EINTR ? 0 : errno;
    if (rest > RECEIVE_SIZE)
        return ENOBUFS;
    for (struct nlmsghdr *at = (struct nlmsghdr *)words; sender.nl_pid == 0 && nlmsg_ok(at, rest);
         at = nlmsg_next(at, &rest))
        reader(at, context);
    return 0;
}

bool netlink_drain(struct nl_sock *socket, netlink_reader *reader, void *context)
{
    bool whole = true;
    int error;

    while ((error = receive(socket, reader, context)) == 0 || error == ENOBUFS)
        whole = whole && error == 0;
    return whole;
}

static void explain(struct nlmsghdr *message, int error, struct problem *problem)
{
    int header = message->nlmsg_type == NLMSG_ERROR ? sizeof(struct nlmsgerr) : sizeof(int);
    struct nlattr *words = NULL;

    if (message->nlmsg_flags & NLM_F_ACK_TLVS)
        words = nlmsg_find_attr(message, header, NLMSGERR_ATTR_MSG);
    if (words != NULL)
        complain(problem, "%.*s", nla_len(words), (const char *)nla_data(words));
    else
        complain(problem, "%s", strerror(error));
}

static void read_answer(struct nlmsghdr *message, void *context)
{
    struct exchange *exchange = context;
    bool last = message->nlmsg_seq == exchange->last_sequence;
    int error;

    exchange->interrupted |= last && (message->nlmsg_flags & NLM_F_DUMP_INTR);
    if (message->nlmsg_type != NLMSG_ERROR && message->nlmsg_type != NLMSG_DONE) {
        if (last && exchange->reader != NULL)
            exchange->reader(message, exchange->context);
        exchange->done |= last && exchange->ends_with_reply;
        return;
    }
    error = -*(const int *)nlmsg_data(message);
    if (error > 0)
        explain(message, error, exchange->problem);
    if (last) {
        exchange->error = error > 0 ? error : 0;
        exchange->done = true;
    } else if (error > 0 && exchange->refused != NULL) {
        exchange->refused(message->nlmsg_seq, error, exchange->problem, exchange->context);
    }
}

static int run(struct nl_sock *socket, void *requests, size_t length, struct exchange *exchange)
{
    int error = 0;

    if (nl_sendto(socket, requests, length) < 0)
        error = errno;
    while (error == 0 && !exchange->done)
        error = receive(socket, read_answer, exchange);
    if (error != 0) {
        complain(exchange->problem, "netlink: %s", strerror(error));
        return EIO;
    }
    if (exchange->error == 0 && exchange->interrupted) {
        complain(exchange->problem, "the kernel's tables changed while they were read");
        return EINTR;
    }
    return exchange->error;
}

struct nl_msg *netlink_message(int type, int flags, const void *header, size_t size)
{
    return netlink_message_for(1, type, flags, header, size);
}

struct nl_msg *netlink_message_for(size_t hops, int type, int flags, const void *header,
                                   size_t size)
{
    size_t room = REQUEST_BASE_SIZE + hops * REQUEST_HOP_SIZE;
    struct nl_msg *message =
        spare != NULL && nlmsg_get_max_size(spare) >= room ? spare : nlmsg_alloc_size(room);
    struct nlmsghdr *start;

    if (message == NULL)
        return NULL;
    if (message == spare)
        spare = NULL;
    nlmsg_hdr(message)->nlmsg_len = NLMSG_HDRLEN;
    start = nlmsg_put(message, NL_AUTO_PORT, 0, type, (int)size, flags | NLM_F_REQUEST);
    if (size > 0)
        memcpy(nlmsg_data(start), header, size);
    return message;
}

int netlink_ask(struct nl_sock *socket, struct nl_msg *request, netlink_reader *reader,
                void *context, struct problem *problem)
{
    struct exchange exchange = {.reader = reader, .context = context, .problem = problem};
    struct nlmsghdr *header;
    int error;

    if (request == NULL) {
        complain(problem, "out of memory");
        return ENOMEM;
    }
    header = nlmsg_hdr(request);
    exchange.ends_with_reply = reader != NULL && header->nlmsg_flags == NLM_F_REQUEST;
    if (!exchange.ends_with_reply)
        header->nlmsg_flags |= NLM_F_ACK;
    header->nlmsg_seq = exchange.last_sequence = nl_socket_use_seq(socket);
    error = run(socket, header, header->nlmsg_len, &exchange);
    nlmsg_free(request);
    return error;
}

static void append(struct netlink_batch *batch, const struct nlmsghdr *header)
{
    memcpy((char *)batch->words + batch->length, header, header->nlmsg_len);
    batch->length += NLMSG_ALIGN(header->nlmsg_len);
}

bool netlink_batch_has_room(const struct netlink_batch *batch)
{
    return batch->count < NETLINK_BATCH_MAX &&
           batch->length + REQUEST_MAX + NLMSG_HDRLEN <= sizeof(batch->words);
}

void netlink_batch_add(struct netlink_batch *batch, struct nl_msg *request, uint32_t tag)
{
    nlmsg_hdr(request)->nlmsg_seq = tag;
    append(batch, nlmsg_hdr(request));
    batch->count++;
    nlmsg_free(spare);
    spare = request;
}

bool netlink_batch_send(struct nl_sock *socket, struct netlink_batch *batch,
                        netlink_refused *refused, void *context, struct problem *problem)
{
    /* The kernel replies only to requests that fail. This one asks for an ack, to mark the end. */
    const struct nlmsghdr last = {
        .nlmsg_len = sizeof(last),
        .nlmsg_type = NLMSG_NOOP,
        .nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK,
        .nlmsg_seq = LAST_OF_BATCH,
    };
    struct exchange exchange = {
        .last_sequence = LAST_OF_BATCH,
        .refused = refused,
        .context = context,
        .problem = problem,
    };
    int error = 0;

    if (batch->count > 0) {
        append(batch, &last);
        error = run(socket, batch->words, batch->length, &exchange);
    }
    batch->length = batch->count = 0;
    return error == 0;
}

uint32_t netlink_u32(const struct nlattr *attribute)
{
    return attribute != NULL && nla_len(attribute) >= 4 ? nla_get_u32(attribute) : 0;
}
