/* mplscp-slowpath: opens its sockets as root, gives root up, and serves until no link is left. */
#include "config.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <sys/mman.h>
#include <syslog.h>
#include <unistd.h>

#include "kernel-glue/bpf/exception-filter.h"
#include "kernel-glue/registry/clock.h"
#include "slowpath/capture.h"
#include "slowpath/deferred.h"
#include "slowpath/filter-update.h"
#include "slowpath/links.h"
#include "slowpath/output.h"
#include "slowpath/packets/limiter.h"
#include "slowpath/privileges.h"
#include "slowpath/relay.h"

enum {
    PACKETS_PER_TURN = 64,
    NEIGHBOUR_POLL_MS = 10,
    LISTEN_MS = 3000, /* after the last exception */
    EVENT_QUEUE_BYTES = 4 << 20,
};

enum {
    POLL_LINKS,
    POLL_EVENTS,
    POLL_RELAY,
    POLL_PACKETS,
    POLL_DEFERRED,
    POLL_COUNT,
};

static struct pollfd sources[POLL_COUNT];
static struct nl_sock *requests, *events;
static struct helper_counters *counters;
static bool listening;
static int64_t listen_until;

static bool may_send_error(int in_ifindex)
{
    return limiter_allows_error(in_ifindex, now_milliseconds());
}

static void log_alert(int in_ifindex, uint32_t label_beneath)
{
    if (limiter_allows_log(now_milliseconds()))
        syslog(LOG_INFO, "Router Alert on %s above label %u",
               mirror_port(in_ifindex)->interface.name, label_beneath);
}

static enum send_result route_ip(int vrf, const struct address *to, const uint8_t *packet,
                                 size_t length)
{
    return output_route_ip(vrf, vrf != 0 ? mirror_port(vrf)->interface.vrf_table : 0, to, packet,
                           length);
}

static void handle_packets(void)
{
    const struct host host = {
        mirror_route, mirror_vrf_of,       mirror_own_address, may_send_error,     log_alert,
        route_ip,     output_switch_again, output_transmit,    counters->outcomes,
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
        port = mirror_port(arrival.ifindex);
        if (port == NULL || !port->input) {
            counters->outcomes[OUTCOME_LEFT_TO_KERNEL]++;
            continue;
        }
        arrival.by_opened_link = port->link.opened;
        arrival.pops_return = port->link.pops_return;
        arrival.keeps_class = port->link.keeps_class;
        exception_handle(&host, &arrival);
    }
    counters->outcomes[OUTCOME_OVERRUN] += capture_overruns(socket) + exception_filter_overruns();
}

static void send_deferred(const struct deferred_packet *packet)
{
    deferred_send(packet, counters->outcomes);
}

/* At no moment is an exception neither deferred nor captured. */
static bool set_listening(bool wanted, struct problem *problem)
{
    if (wanted == listening)
        return true;
    listening = wanted;
    exception_filter_set_listening(false);
    if (!capture_listen(sources[POLL_PACKETS].fd, wanted, problem))
        return false;
    exception_filter_set_listening(wanted);
    return true;
}

/* A link speaks after it has changed the kernel, so its events are read after its notice. */
static bool catch_up(struct problem *problem)
{
    /* First, so that no link is told of an event between its notice and the answer. */
    if (sources[POLL_RELAY].revents != 0)
        relay_serve();
    if (sources[POLL_LINKS].revents != 0)
        links_serve();
    if ((!netlink_drain(events, SIZE_MAX, mirror_apply, NULL) || mirror_has_failed()) &&
        !mirror_read_all(requests, problem))
        return false;
    links_pass_notices(mirror_set_link);
    if (!filter_update(problem) ||
        !set_listening(filter_needs_socket() || now_milliseconds() < listen_until, problem))
        return false;
    counters->links = (int32_t)links_opened();
    counters->pid = getpid();
    links_answer();
    return true;
}

static int time_to_wait(void)
{
    int64_t until_quiet = listen_until - now_milliseconds();

    if (output_flush(&counters->outcomes[OUTCOME_SEND_FAILED]) > 0)
        return NEIGHBOUR_POLL_MS;
    if (!listening || filter_needs_socket())
        return -1;
    return until_quiet > 0 ? (int)until_quiet : 0;
}

static bool serve(struct problem *problem)
{
    do {
        if (poll(sources, POLL_COUNT, time_to_wait()) < 0 && errno != EINTR)
            return complain(problem, "cannot wait: %s", strerror(errno));
        if (sources[POLL_PACKETS].revents != 0 || sources[POLL_DEFERRED].revents != 0)
            listen_until = now_milliseconds() + LISTEN_MS;
        if (!catch_up(problem))
            return false;
        /* Else what is sent in again would be deferred again. */
        if (sources[POLL_DEFERRED].revents != 0 && listening)
            exception_filter_read_deferred();
        if (sources[POLL_PACKETS].revents != 0)
            handle_packets();
    } while (links_count() > 0);
    return true;
}

static bool map_counters(struct problem *problem)
{
    /* A link of an older release makes them too short. */
    counters = ftruncate(HELPER_COUNTERS_FD, sizeof(*counters)) == 0
                   ? mmap(NULL, sizeof(*counters), PROT_READ | PROT_WRITE, MAP_SHARED,
                          HELPER_COUNTERS_FD, 0)
                   : MAP_FAILED;
    if (counters == MAP_FAILED)
        return complain(problem, "cannot map its counters: %s", strerror(errno));
    counters->revision = HELPER_REVISION;
    return true;
}

static bool start(struct problem *problem)
{
    privileges_reset_inheritance();
    if (!map_counters(problem) || !exception_filter_load(send_deferred, problem))
        return false;
    requests = netlink_open(problem);
    events = netlink_listen(problem);
    if (requests == NULL || events == NULL || !netlink_join(events, mirror_groups, problem) ||
        !output_open(requests, problem))
        return false;
    sources[POLL_LINKS].fd = links_open(HELPER_LISTENER_FD, problem);
    sources[POLL_EVENTS].fd = nl_socket_get_fd(events);
    sources[POLL_RELAY].fd = relay_open(problem);
    sources[POLL_PACKETS].fd = capture_open(exception_filter_for_socket(), problem);
    sources[POLL_DEFERRED].fd = exception_filter_deferred_fd();
    for (size_t i = POLL_EVENTS; i <= POLL_RELAY; i++)
        setsockopt(sources[i].fd, SOL_SOCKET, SO_RCVBUFFORCE, &(int){EVENT_QUEUE_BYTES},
                   sizeof(int));
    for (size_t i = 0; i < POLL_COUNT; i++) {
        sources[i].events = POLLIN;
        if (sources[i].fd < 0)
            return false;
    }
    mirror_start(&filter_observer);
    return privileges_drop(problem) && mirror_read_all(requests, problem);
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
