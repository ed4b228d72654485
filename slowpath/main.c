/*
 * mplscp-slowpath, "the helper": answers the labelled packets that Linux drops in silence.
 *
 * mplscpd starts it with the descriptors of kernel-glue/ipc/helper.h. It opens its other sockets as
 * root, gives root up, and then polls until mplscpd's socket closes. daemon/bpf/exception.bpf.h has
 * the whole way of a packet to here. There are two kinds of input:
 *   - a punt socket (punt.h) for each queue, on lo. read_punts() binds the capture socket for the
 *     packet's protocol, and reinjects the packet so that it passes the user's ingress filters;
 *   - a capture socket (capture.h) for each of MPLS, IPv4 and IPv6. read_capture() passes each
 *     packet to packets/echo.h or packets/exception.h, which send through output.h.
 *
 * A capture socket stays bound for only LISTEN_MS after the last punt, because while it is bound
 * the kernel runs its filter for every packet of that protocol. docs/architecture.md has the cost.
 */
#include "config.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/if_ether.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <syslog.h>

#include "kernel-glue/state/clock.h"
#include "slowpath/capture.h"
#include "slowpath/kernel-view.h"
#include "slowpath/output.h"
#include "slowpath/packets/echo.h"
#include "slowpath/packets/limiter.h"
#include "slowpath/privileges.h"
#include "slowpath/punt.h"

enum {
    PACKETS_PER_TURN = 32,
    NEIGHBOUR_POLL_MS = 10,
    LISTEN_MS = 3000, /* after the last exception */
};

enum {
    POLL_DAEMON,
    POLL_PUNTS,
    POLL_CAPTURES = POLL_PUNTS + QUEUE_COUNT,
    POLL_COUNT = POLL_CAPTURES + HELPER_CAPTURES,
};

static const uint16_t protocols[HELPER_CAPTURES] = {ETH_P_MPLS_UC, ETH_P_IP, ETH_P_IPV6};

static struct pollfd sources[POLL_COUNT];
static struct helper_counters *counters;
static int64_t listen_until[HELPER_CAPTURES]; /* 0 while it does not listen */

static bool may_send_error(int in_ifindex)
{
    return limiter_allows_error(in_ifindex, now_milliseconds());
}

static void log_alert(int in_ifindex, uint32_t label_beneath)
{
    const struct cached_interface *cached = view_interface(in_ifindex);

    if (cached != NULL && limiter_allows_log(now_milliseconds()))
        syslog(LOG_INFO, "Router Alert on %s above label %u", cached->interface.name,
               label_beneath);
}

static enum send_result route_ip(int vrf, const struct address *to, const uint8_t *packet,
                                 size_t length)
{
    const struct cached_interface *cached = view_interface(vrf);

    return output_route_ip(vrf, cached != NULL ? cached->interface.vrf_table : 0, to, packet,
                           length);
}

static void handle(struct arrival *arrival, uint16_t protocol)
{
    const struct host host = {
        view_route, view_vrf_of,         view_own_address, may_send_error,     log_alert,
        route_ip,   output_switch_again, output_transmit,  counters->outcomes, view_downstreams,
        view_reach, view_admits,         echo_now,
    };
    const struct cached_interface *cached = view_interface(arrival->ifindex);
    bool labelled = protocol == ETH_P_MPLS_UC;

    if (cached != NULL && (cached->input || !labelled)) {
        arrival->by_opened_link = cached->link.served;
        arrival->input_is_off = !cached->input;
        arrival->pops_return = cached->link.pops_return;
        arrival->keeps_class = cached->link.keeps_class;
        if (cached->link.echo && echo_handle(&host, arrival, labelled))
            return;
        if (labelled) {
            exception_handle(&host, arrival);
            return;
        }
    }
    counters->outcomes[OUTCOME_LEFT_TO_KERNEL]++;
}

/* Returns false when no more wait. */
static bool next_packet(int socket, struct arrival *arrival)
{
    enum capture_result result;

    while ((result = capture_next(socket, arrival)) == CAPTURE_UNUSABLE)
        counters->outcomes[OUTCOME_MALFORMED]++;
    return result == CAPTURE_PACKET;
}

/*
 * Short of processor time, the helper cannot serve even what the kernel's rate limit lets one
 * interface queue. So while a queue is over half full, each interface gets only a small share.
 */
static bool discard_as_excess(int socket, int ifindex)
{
    bool is_excess =
        !limiter_is_within_share(ifindex, now_milliseconds()) && capture_is_crowded(socket);

    counters->outcomes[OUTCOME_RATE_LIMITED] += is_excess;
    return is_excess;
}

/* Binds a capture socket until the given time, or stops it if that is 0. INT64_MAX is for good. */
static bool listen_on(size_t capture, int64_t until, struct problem *problem)
{
    int socket = sources[POLL_CAPTURES + capture].fd;
    bool changes = (until != 0) != (listen_until[capture] != 0);

    if (listen_until[capture] != INT64_MAX)
        listen_until[capture] = until;
    if (!changes)
        return true;
    if (until != 0)
        return capture_bind(socket, 0, protocols[capture], problem);
    /* A packet socket cannot be unbound, so it waits on lo for a protocol that nobody sends. */
    return capture_bind(socket, LOOPBACK_INDEX, ETH_P_802_EX1, problem);
}

static void read_capture(size_t capture)
{
    int socket = HELPER_CAPTURE_FD + (int)capture;
    struct arrival arrival;

    for (int i = 0; i < PACKETS_PER_TURN * 2 && next_packet(socket, &arrival); i++)
        if (!discard_as_excess(socket, arrival.ifindex))
            handle(&arrival, protocols[capture]);
}

static bool read_punts(int socket, struct problem *problem)
{
    struct arrival frame;

    for (int i = 0; i < PACKETS_PER_TURN && next_packet(socket, &frame); i++) {
        size_t capture = HELPER_CAPTURES - 1;

        if (discard_as_excess(socket, punt_ifindex(&frame)))
            continue;
        while (capture > 0 && protocols[capture] != punt_protocol(&frame))
            capture--;
        if (!listen_on(capture, now_milliseconds() + LISTEN_MS, problem))
            return false;
        punt_send_back(&frame, counters->outcomes);
        read_capture(capture);
    }
    return true;
}

/* Returns the milliseconds until a socket is due to stop listening, or -1. */
static int time_to_wait(void)
{
    int64_t now = now_milliseconds(), wait = INT64_MAX;

    if (output_flush(&counters->outcomes[OUTCOME_SEND_FAILED]) > 0)
        return NEIGHBOUR_POLL_MS;
    for (size_t i = 0; i < HELPER_CAPTURES; i++)
        if (listen_until[i] != 0 && listen_until[i] - now < wait)
            wait = listen_until[i] - now;
    return wait > LISTEN_MS ? -1 : wait > 0 ? (int)wait : 0;
}

static bool take_turn(struct problem *problem)
{
    view_start_turn();
    for (size_t i = POLL_PUNTS; i < POLL_COUNT; i++) {
        if (sources[i].revents == 0)
            continue;
        if (i >= POLL_CAPTURES)
            read_capture(i - POLL_CAPTURES);
        else if (!read_punts(sources[i].fd, problem))
            return false;
        counters->outcomes[OUTCOME_OVERRUN] += capture_overruns(sources[i].fd);
    }
    for (size_t i = 0; i < HELPER_CAPTURES; i++) {
        if (now_milliseconds() < listen_until[i])
            continue;
        if (!listen_on(i, 0, problem))
            return false;
    }
    return true;
}

static bool serve(struct problem *problem)
{
    send(HELPER_DAEMON_FD, "", 1, MSG_NOSIGNAL);
    do {
        if (poll(sources, POLL_COUNT, time_to_wait()) < 0 && errno != EINTR)
            return complain(problem, "cannot wait: %s", strerror(errno));
        if (!take_turn(problem))
            return false;
    } while (sources[POLL_DAEMON].revents == 0);
    return true;
}

static bool open_sockets(struct problem *problem)
{
    sources[POLL_DAEMON].fd = HELPER_DAEMON_FD;
    for (int queue = 0; queue < QUEUE_COUNT; queue++) {
        sources[POLL_PUNTS + queue].fd = punt_open(queue, problem);
        if (sources[POLL_PUNTS + queue].fd < 0)
            return false;
    }
    for (int i = 0; i < HELPER_CAPTURES; i++) {
        sources[POLL_CAPTURES + i].fd = HELPER_CAPTURE_FD + i;
        if (!capture_set_up(HELPER_CAPTURE_FD + i, problem))
            return false;
    }
    for (size_t i = 0; i < POLL_COUNT; i++)
        sources[i].events = POLLIN;
    return true;
}

static bool start(struct problem *problem)
{
    const struct helper_links *links =
        mmap(NULL, sizeof(*links), PROT_READ, MAP_SHARED, HELPER_LINKS_FD, 0);
    struct nl_sock *requests;

    counters =
        mmap(NULL, sizeof(*counters), PROT_READ | PROT_WRITE, MAP_SHARED, HELPER_COUNTERS_FD, 0);
    if (links == MAP_FAILED || counters == MAP_FAILED)
        return complain(problem, "cannot map the daemon's files: %s", strerror(errno));
    requests = netlink_open(problem);
    if (requests == NULL)
        return false;
    view_open(requests, links);
    if (!output_open(requests, problem))
        return false;
    if (!open_sockets(problem))
        return false;
    if (!privileges_drop(problem))
        return false;
    if (links->must_listen)
        return listen_on(0, INT64_MAX, problem);
    return true;
}

static bool run(struct problem *problem)
{
    if (!start(problem))
        return false;
    return serve(problem);
}

int main(void)
{
    struct problem problem;
    sigset_t none;

    /* Only mplscpd passes a sealed memory file on this descriptor. */
    if (fcntl(HELPER_LINKS_FD, F_GET_SEALS) <= F_SEAL_SEAL) {
        fputs("mplscp-slowpath " PACKAGE_VERSION " is started by mplscpd, not by hand; "
              "see mplscp-slowpath(8)\n",
              stderr);
        return 2;
    }
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    openlog("mplscp-slowpath", LOG_PID | LOG_NDELAY, LOG_DAEMON);
    if (run(&problem))
        return 0;
    syslog(LOG_ERR, "%s", problem.text);
    return 1;
}
