#include "ctl/probe/prober.h"

#include <errno.h>
#include <grp.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/random.h>
#include <unistd.h>

#include "mplscp/wire.h"

enum {
    SECOND = 1000000,
    SECONDS_MAX = 3600,
    DEFAULT_TRIES = 2,
    DEFAULT_MAX_HOPS = 30,
    NOBODY = 65534,
};

union socket_address {
    struct sockaddr any;
    struct sockaddr_in ipv4;
    struct sockaddr_in6 ipv6;
};

static volatile sig_atomic_t interrupted;
static sigset_t while_waiting;
static uint8_t outgoing[LABEL_STACK_MAX * LABEL_ENTRY_SIZE + UINT16_MAX];

int64_t prober_now(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * SECOND + now.tv_nsec / 1000;
}

static bool parse_number(const struct invocation *invocation, enum flag flag, uint32_t min,
                         uint32_t max, uint32_t *value, struct problem *problem)
{
    const char *word = invocation->flags[flag];

    return word == NULL || number_parse(word, flag_name(flag), min, max, value, problem);
}

static bool parse_seconds(const struct invocation *invocation, enum flag flag, int64_t *value,
                          struct problem *problem)
{
    const char *word = invocation->flags[flag];
    double seconds;
    char *end;

    if (word == NULL)
        return true;
    seconds = strtod(word, &end);
    if (*end != '\0' || !(seconds >= 0.001 && seconds <= SECONDS_MAX))
        return complain(problem, "bad %s \"%.64s\"; allowed: 0.001 to %d seconds", flag_name(flag),
                        word, SECONDS_MAX);
    *value = (int64_t)(seconds * SECOND);
    return true;
}

static bool parse(struct prober *prober, const struct invocation *invocation,
                  struct problem *problem)
{
    prober->timeout = 2 * SECOND;
    prober->max_hops = DEFAULT_MAX_HOPS;
    if (invocation->flags[FLAG_MTU] != NULL && invocation->flags[FLAG_SIZE] != NULL)
        return complain(problem, "--mtu picks its own sizes, so it takes no -s");
    return path_parse(invocation, &prober->path, problem) &&
           parse_number(invocation, FLAG_COUNT, 1, INT32_MAX, &prober->count, problem) &&
           parse_number(invocation, FLAG_MAX_HOPS, 1, LABEL_TTL_MAX, &prober->max_hops, problem) &&
           parse_number(invocation, FLAG_SIZE, 1, UINT16_MAX, &prober->size, problem) &&
           parse_number(invocation, FLAG_TC, 0, LABEL_CLASS_MAX, &prober->traffic_class, problem) &&
           parse_seconds(invocation, FLAG_INTERVAL, &prober->interval, problem) &&
           parse_seconds(invocation, FLAG_WAIT, &prober->timeout, problem);
}

static void *bytes_of(union socket_address *address)
{
    return address->any.sa_family == AF_INET ? (void *)&address->ipv4.sin_addr
                                             : &address->ipv6.sin6_addr;
}

static bool open_replies(struct prober *prober, struct problem *problem)
{
    const struct path *path = &prober->path;
    union socket_address own = {.ipv6.sin6_family = (sa_family_t)path->source.family};
    char text[ADDRESS_TEXT_SIZE] = "";

    memcpy(bytes_of(&own), path->source.bytes, address_size(path->source.family));
    address_append(text, sizeof(text), &path->source);
    prober->replies = socket(path->source.family, SOCK_DGRAM | SOCK_NONBLOCK, 0);
    if (setsockopt(prober->replies, SOL_SOCKET, SO_BINDTOIFINDEX, &path->vrf.index, sizeof(int)) !=
            0 ||
        bind(prober->replies, &own.any, sizeof(own)) != 0 ||
        getsockname(prober->replies, &own.any, &(socklen_t){sizeof(own)}) != 0)
        return complain(problem, "cannot take replies at the source %s: %s", text, strerror(errno));
    prober->envelope.source_port = ntohs(own.ipv4.sin_port); /* IPv6 has it in the same place */
    return true;
}

static void prepare_request(struct prober *prober)
{
    static const struct address ipv4 = {{127, 0, 0, 1}, AF_INET};
    static const struct address ipv6 = {{[10] = 0xff, 0xff, 127, 0, 0, 1}, AF_INET6};

    prober->envelope = (struct echo_envelope){
        .source = prober->path.source,
        .destination = prober->path.source.family == AF_INET ? ipv4 : ipv6,
        .destination_port = ECHO_PORT,
        .ttl = 1,
        .router_alert = true,
        .dont_fragment = true,
    };
    prober->request = (struct echo_message){
        .type = ECHO_REQUEST,
        .reply_mode = REPLY_BY_UDP,
        .fec = prober->path.fec,
    };
    prober->oldest = 1;
    if (getrandom(&prober->request.handle, sizeof(uint32_t), GRND_NONBLOCK) < 0)
        prober->request.handle = (uint32_t)prober_now();
}

static void note_signal(int number)
{
    interrupted = number;
}

static void catch_signals(void)
{
    struct sigaction action = {.sa_handler = note_signal};

    sigemptyset(&action.sa_mask);
    sigaddset(&action.sa_mask, SIGINT);
    sigaddset(&action.sa_mask, SIGTERM);
    sigprocmask(SIG_BLOCK, &action.sa_mask, &while_waiting);
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

/* Before a reply is read. A container may lack the id, or the right to take it. */
static bool give_up_root(void)
{
    return geteuid() != 0 ||
           (setgroups(0, NULL) == 0 && setgid(NOBODY) == 0 && setuid(NOBODY) == 0) ||
           errno == EPERM || errno == EINVAL;
}

int prober_open(struct prober *prober, const struct invocation *invocation)
{
    struct problem problem;
    uint32_t bare, most;

    if (!parse(prober, invocation, &problem)) {
        fail("%s", problem.text);
        return EXIT_USAGE;
    }
    prober->frames = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
    if (prober->frames < 0)
        return fail("sending labelled packets needs root: %s", strerror(errno));
    if (!path_find(invocation, &prober->path, &problem))
        return fail("%s", problem.text);
    prepare_request(prober);
    bare = prober_bare_size(prober);
    most = prober_most_size(prober);
    if (prober->size != 0 && prober->size != bare &&
        (prober->size < bare + PAD_TLV_MIN || prober->size > most)) {
        fail("bad -s \"%u\"; allowed on this path: %u, or %u to %u", prober->size, bare,
             bare + PAD_TLV_MIN, most);
        return EXIT_USAGE;
    }
    if (!open_replies(prober, &problem))
        return fail("%s", problem.text);
    if (!give_up_root())
        return fail("cannot give up root: %s", strerror(errno));
    catch_signals();
    setvbuf(stdout, NULL, _IOLBF, 0);
    return EXIT_SUCCESS;
}

uint32_t prober_bare_size(const struct prober *prober)
{
    return (uint32_t)echo_write(&prober->envelope, &prober->request, outgoing, sizeof(outgoing));
}

uint32_t prober_most_size(const struct prober *prober)
{
    return (uint32_t)smaller(
        prober->path.device.mtu - prober->path.hop.out.depth * LABEL_ENTRY_SIZE, UINT16_MAX);
}

static size_t build(const struct prober *prober, uint8_t ttl, uint32_t size)
{
    static uint8_t pad[UINT16_MAX];
    const struct label_stack *stack = &prober->path.hop.out;
    struct echo_envelope envelope = prober->envelope;
    struct echo_message request = prober->request;
    uint32_t bare = prober_bare_size(prober);
    size_t at = 0;

    if (size >= bare + PAD_TLV_MIN) {
        pad[0] = ECHO_PAD_DROP;
        envelope.surplus = size % 4;
        request.pad = (struct span){pad, size - bare - ECHO_TLV_HEADER_SIZE - envelope.surplus};
    }
    for (uint32_t i = 0; i < stack->depth; i++, at += LABEL_ENTRY_SIZE)
        label_entry_write(outgoing + at,
                          (struct label_entry){stack->labels[i], (uint8_t)prober->traffic_class,
                                               i + 1 == stack->depth, ttl});
    return at + echo_write(&envelope, &request, outgoing + at, sizeof(outgoing) - at);
}

void prober_send(struct prober *prober, uint8_t ttl, uint32_t size)
{
    const struct path *path = &prober->path;
    uint16_t unlabelled = path->source.family == AF_INET ? ETH_P_IP : ETH_P_IPV6;
    struct sockaddr_ll to = {
        .sll_family = AF_PACKET,
        .sll_protocol = htons(path->hop.out.depth > 0 ? ETH_P_MPLS_UC : unlabelled),
        .sll_ifindex = path->device.index,
        .sll_halen = path->link_address.length,
    };
    uint32_t slot = ++prober->request.sequence % PENDING_MAX;
    size_t length;

    memcpy(to.sll_addr, path->link_address.bytes, sizeof(to.sll_addr));
    prober->request.sent = echo_now();
    length = build(prober, ttl, size);
    prober->sent_at[slot] = prober_now();
    if (sendto(prober->frames, outgoing, length, 0, (struct sockaddr *)&to, sizeof(to)) < 0) {
        prober->stopped = errno != ENOBUFS && errno != EAGAIN && errno != ENETDOWN;
        fail("cannot send by %s: %s", path->device.name, strerror(errno));
    }
}

static bool receive(struct prober *prober, struct answer *answer)
{
    static uint8_t payload[UINT16_MAX];
    struct echo_message *reply = &answer->reply;
    union socket_address from = {0};
    ssize_t length = recvfrom(prober->replies, payload, sizeof(payload), 0, &from.any,
                              &(socklen_t){sizeof(from)});
    uint32_t slot;

    if (length < ECHO_HEADER_SIZE ||
        echo_read((struct span){payload, (size_t)length}, reply) == ECHO_MALFORMED)
        return false;
    slot = reply->sequence % PENDING_MAX;
    if (reply->type != ECHO_REPLY || reply->handle != prober->request.handle ||
        reply->sequence < prober->oldest || reply->sequence > prober->request.sequence ||
        prober->sent_at[slot] == 0)
        return false;
    if (reply->code == ECHO_SEE_MAPPING && reply->mapping_count > 0) {
        reply->code = reply->mappings[0].code;
        reply->subcode = reply->mappings[0].subcode;
    }
    answer->sequence = reply->sequence;
    answer->came = true;
    answer->from = address_from(from.any.sa_family, bytes_of(&from));
    answer->round_trip = prober_now() - prober->sent_at[slot];
    prober->sent_at[slot] = 0;
    return true;
}

/* When the oldest pending request times out, or INT64_MAX. */
static int64_t next_timeout(struct prober *prober)
{
    for (; prober->oldest <= prober->request.sequence; prober->oldest++)
        if (prober->sent_at[prober->oldest % PENDING_MAX] != 0)
            return prober->sent_at[prober->oldest % PENDING_MAX] + prober->timeout;
    return INT64_MAX;
}

bool prober_await(struct prober *prober, int64_t until, struct answer *answer)
{
    while (!prober->stopped) {
        int64_t timeout = next_timeout(prober), now = prober_now();
        bool full = prober->request.sequence + 1 - prober->oldest == PENDING_MAX;
        int64_t wake = until == 0 || full || timeout < until ? timeout : until;
        int64_t wait = wake > now ? wake - now : 0;
        struct pollfd source = {.fd = prober->replies, .events = POLLIN};

        if (wake == INT64_MAX)
            break;
        ppoll(&source, 1, &(struct timespec){(time_t)(wait / SECOND), (long)(wait % SECOND) * 1000},
              &while_waiting);
        prober->stopped = interrupted != 0;
        if (source.revents != 0 && receive(prober, answer))
            return true;
        if (wait == 0 && wake != timeout)
            break;
        if (wait == 0) {
            *answer = (struct answer){.sequence = prober->oldest++};
            return true;
        }
    }
    return false;
}

void prober_ask(struct prober *prober, uint8_t ttl, uint32_t size, struct answer *answer)
{
    uint32_t tries = prober->count != 0 ? prober->count : DEFAULT_TRIES;

    answer->came = false;
    while (tries-- > 0 && !answer->came) {
        if (prober->request.sequence > 0)
            prober_await(prober, prober_now() + prober->interval, answer);
        if (prober->stopped)
            break;
        prober_send(prober, ttl, size);
        prober_await(prober, 0, answer);
    }
}
