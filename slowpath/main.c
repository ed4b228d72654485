/* mplscp-slowpath: opens its sockets as root, gives root up, and serves until no link is left. */
#include "config.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <sys/mman.h>
#include <syslog.h>
#include <unistd.h>

#include "kernel-glue/registry/clock.h"
#include "slowpath/capture.h"
#include "slowpath/limiter.h"
#include "slowpath/links.h"
#include "slowpath/output.h"
#include "slowpath/privileges.h"
#include "slowpath/sieve.h"

enum {
    PACKETS_PER_TURN = 64,
    NEIGHBOUR_POLL_MS = 10,
    REFRESH_REST_MS = 5,
    REFRESH_REST_FACTOR = 4, /* a storm of events gets a fifth of one processor */
};

enum {
    POLL_LINKS,
    POLL_EVENTS,
    POLL_PACKETS,
    POLL_COUNT,
};

static struct pollfd sources[POLL_COUNT];
static struct nl_sock *requests, *events;
static struct helper_counters *counters;
static struct mirror mirror;
static bool stale = true;
static int64_t next_refresh;

static const struct label_route *find_route(uint32_t label)
{
    return mirror_route(&mirror, label);
}

static bool own_address(int family, int in_ifindex, int out_ifindex, struct address *address)
{
    return mirror_own_address(&mirror, family, in_ifindex, out_ifindex, address);
}

static bool may_send_error(int in_ifindex)
{
    return limiter_allows_error(in_ifindex, now_milliseconds());
}

static void log_alert(int in_ifindex, uint32_t label_beneath)
{
    if (limiter_allows_log(now_milliseconds()))
        syslog(LOG_INFO, "Router Alert on %s above label %u",
               mirror_port(&mirror, in_ifindex)->interface.name, label_beneath);
}

static bool refresh(struct problem *problem)
{
    int64_t start = now_milliseconds();
    struct vector opened = {0};
    bool refreshed;

    links_list_opened(&opened);
    refreshed =
        mirror_refresh(&mirror, requests, &opened, problem) && sieve_update(&mirror, problem);
    counters->links = (int32_t)opened.count;
    counters->pid = getpid();
    vector_free(&opened);
    stale = false;
    next_refresh =
        now_milliseconds() + REFRESH_REST_MS + (now_milliseconds() - start) * REFRESH_REST_FACTOR;
    return refreshed;
}

static void note_event(struct nlmsghdr *message, void *unused)
{
    (void)message;
    (void)unused;
    stale = true;
}

static void handle_packets(void)
{
    const struct host host = {
        find_route,      own_address,         may_send_error,  log_alert,
        output_route_ip, output_switch_again, output_transmit, counters->outcomes,
    };
    int socket = sources[POLL_PACKETS].fd;

    for (int i = 0; i < PACKETS_PER_TURN; i++) {
        struct arrival arrival;
        enum capture_result result = capture_next(socket, &arrival);
        const struct port *port;

        if (result == CAPTURE_EMPTY)
            break;
        if (result == CAPTURE_UNUSABLE) {
            counters->outcomes[OUTCOME_MALFORMED]++;
            continue;
        }
        port = mirror_port(&mirror, arrival.ifindex);
        if (port == NULL || !port->input) {
            counters->outcomes[OUTCOME_LEFT_TO_KERNEL]++;
            continue;
        }
        arrival.by_opened_link = port->opened;
        exception_handle(&host, &arrival);
    }
    counters->outcomes[OUTCOME_OVERRUN] += capture_overruns(socket);
}

static int time_to_wait(void)
{
    int64_t until_refresh = next_refresh - now_milliseconds();

    if (output_flush(&counters->outcomes[OUTCOME_SEND_FAILED]) > 0)
        return NEIGHBOUR_POLL_MS;
    if (!stale)
        return -1;
    return until_refresh > 0 ? (int)until_refresh : 0;
}

static bool serve(struct problem *problem)
{
    for (links_serve(); links_count() > 0;) {
        bool has_packets;

        if (poll(sources, POLL_COUNT, time_to_wait()) < 0 && errno != EINTR)
            return complain(problem, "cannot wait: %s", strerror(errno));
        has_packets = sources[POLL_PACKETS].revents != 0;
        if (sources[POLL_LINKS].revents != 0) {
            links_serve();
            stale = true;
        }
        if (sources[POLL_EVENTS].revents != 0 && !netlink_drain(events, note_event, NULL))
            stale = true;
        /* A packet is never judged by tables known to be out of date. */
        if (stale && (has_packets || now_milliseconds() >= next_refresh) && !refresh(problem))
            return false;
        if (has_packets)
            handle_packets();
    }
    return true;
}

static bool start(struct problem *problem)
{
    static const int groups[] = {RTNLGRP_LINK,       RTNLGRP_IPV4_IFADDR,  RTNLGRP_IPV6_IFADDR,
                                 RTNLGRP_MPLS_ROUTE, RTNLGRP_MPLS_NETCONF, 0};
    int sieve;

    privileges_reset_inheritance();
    counters =
        mmap(NULL, sizeof(*counters), PROT_READ | PROT_WRITE, MAP_SHARED, HELPER_COUNTERS_FD, 0);
    if (counters == MAP_FAILED)
        return complain(problem, "cannot map its counters: %s", strerror(errno));
    requests = netlink_open(problem);
    events = netlink_listen(groups, problem);
    sieve = sieve_create(problem);
    if (requests == NULL || events == NULL || sieve < 0 || !output_open(requests, problem))
        return false;
    sources[POLL_LINKS].fd = links_open(HELPER_LISTENER_FD, problem);
    sources[POLL_EVENTS].fd = nl_socket_get_fd(events);
    sources[POLL_PACKETS].fd = capture_open(sieve, problem);
    close(sieve);
    for (size_t i = 0; i < POLL_COUNT; i++) {
        sources[i].events = POLLIN;
        if (sources[i].fd < 0)
            return false;
    }
    return privileges_drop(problem);
}

static bool started_by_plugin(void)
{
    int listening = 0;
    socklen_t size = sizeof(listening);

    return getsockopt(HELPER_LISTENER_FD, SOL_SOCKET, SO_ACCEPTCONN, &listening, &size) == 0 &&
           listening;
}

int main(void)
{
    struct problem problem;

    if (!started_by_plugin()) {
        fputs("mplscp-slowpath " PACKAGE_VERSION " is started by the pppd plugin mplscp.so, "
              "not by hand; see mplscp-slowpath(8)\n",
              stderr);
        return 2;
    }
    openlog("mplscp-slowpath", LOG_PID | LOG_NDELAY, LOG_DAEMON);
    if (start(&problem) && serve(&problem))
        return 0;
    syslog(LOG_ERR, "%s", problem.text);
    return 1;
}
