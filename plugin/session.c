#include "plugin/session.h"

#include <unistd.h>

#include "kernel-glue/daemon-client.h"
#include "kernel-glue/ipc/daemon.h"
#include "kernel-glue/netlink/settings.h"
#include "mplscp/packet.h"
#include "plugin/data-rejects.h"
#include "plugin/driver.h"
#include "plugin/encryption.h"
#include "plugin/options.h"
#include "plugin/peer-address.h"
#include "plugin/profile.h"
#include "plugin/radius.h"
#include "plugin/timer.h"

enum {
    ATTACH_RETRY_FIRST_MS = 500,
    ATTACH_RETRY_LONGEST_MS = 16000,
};

#define ADDRESS_REFUSED "pppd has refused the peer's IP address"
#define CLEARTEXT                                                                                  \
    "MPPE does not encrypt labelled packets; mpls-allow-cleartext lets them cross in clear"

/* Cleared at the end of each Network-Layer phase. */
static struct {
    bool started, stopping;
    bool warned;          /* of a caller with every label */
    bool keeps_link_up;   /* pppd counts us among the protocols that keep the link up */
    bool ended;           /* MPLSCP has stopped trying */
    bool rejected;        /* by the peer */
    bool peer_lacks_mpls; /* it rejected MPLSCP, or never answered */
    bool away;            /* MPLSCP is closed until the interface is back */
    bool refuses_peer;    /* for its IP address */
    int attach_delay;
    ppp_exit_code_t exit_code;
    char fault[REASON_SIZE];
    char closed_because[REASON_SIZE]; /* why MPLSCP last left Opened, if not for a fault */
} session;

static bool ipcp_is_up;

static const char *reason_for_not_up(void)
{
    if (session.fault[0] != '\0')
        return session.fault;
    if (driver_failure()[0] != '\0')
        return driver_failure();
    if (session.closed_because[0] != '\0' && driver_is_removing())
        return session.closed_because;
    if (!profile.enabled)
        return "nompls is set";
    if (!session.started)
        return phase < PHASE_ESTABLISH || phase > PHASE_RUNNING
                   ? "the line is not connected"
                   : "waiting for LCP, authentication or encryption";
    if (ncp_is_opened())
        return "setting the kernel up";
    return profile.ncp.silent ? "waiting for the peer" : "negotiating";
}

static void publish_as(void *unused, int pid)
{
    struct link_status *link = driver_status();

    (void)unused;
    if (link == NULL)
        return;
    link->pid = pid;
    link->failed = session.fault[0] != '\0';
    link->retrying = !link->failed && driver_failure()[0] != '\0';
    link->rejected = session.rejected;
    link->dial_in = peer_authname[0] != '\0';
    link->caller_needs_no_mpls = link->dial_in && session.peer_lacks_mpls &&
                                 profile_routes()->count == profile_base_route_count();
    link->listening = pppd_serves_fds();
    link->pop_on_lo = profile.policy.pop_on_lo;
    link->class = profile.policy.class;
    link->served = profile.policy.slowpath && daemon_client_is_built_in();
    link->echo = profile.policy.echo && daemon_client_is_built_in();
    STATUS_SET(link->state, ncp_state_name());
    STATUS_SET(link->reason, link->up ? driver_failure() : reason_for_not_up());
    STATUS_SET(link->peer, peer_authname);
    driver_publish();
}

static void publish(void)
{
    publish_as(NULL, getpid());
}

/* From a timer, because LCP must not close under another protocol's callback. */
static void end_link(void *unused)
{
    (void)unused;
    error("MPLS is required, but %s", session.fault);
    ppp_set_status(session.exit_code);
    lcp_close(0, "MPLS is required");
}

static void note_fault(ppp_exit_code_t exit_code, const char *why)
{
    session.exit_code = exit_code;
    STATUS_SET(session.fault, why);
    if (profile.required)
        timer_set(end_link, 0);
}

/*
 * np_finished() counts, and nothing counts back up if the peer reopens MPLSCP.
 * So it is called once, and only when no other protocol is up either.
 */
static void finish_protocol(void *unused)
{
    (void)unused;
    if (session.keeps_link_up && session.ended && ncp_is_at_rest() && phase != PHASE_RUNNING) {
        session.keeps_link_up = false;
        np_finished(0, PROTOCOL_MPLSCP);
    }
}

static void give_up(ppp_exit_code_t exit_code, const char *why)
{
    session.ended = true;
    note_fault(exit_code, why);
    timer_set(finish_protocol, 0);
}

static void on_mplscp_ended(enum ncp_ending ending)
{
    static const char *const reasons[] = {
        [NCP_NO_ANSWER] = "the peer does not answer MPLSCP",
        [NCP_PROTOCOL_REJECTED] = "the peer does not support MPLSCP (Protocol-Reject)",
        [NCP_CODE_REJECTED] = "the peer rejected an MPLSCP code that is essential",
        [NCP_NO_AGREEMENT] = "the peer insists on MPLSCP options, and none exist",
        [NCP_TERMINATED] = "the peer closed MPLSCP",
    };

    if (session.ended || session.away)
        return;
    session.rejected = ending == NCP_PROTOCOL_REJECTED;
    session.peer_lacks_mpls = session.rejected || ending == NCP_NO_ANSWER;
    /* fsm.c has logged the other two. */
    if (ending != NCP_NO_ANSWER && ending != NCP_TERMINATED && !profile.required)
        info("MPLSCP: %s; the link carries no MPLS", reasons[ending]);
    give_up(EXIT_NEGOTIATION_FAILED, reasons[ending]);
}

/* With mplscp-silent it goes on listening, but keeps the link up no longer than if it had sent. */
static void silence_expired(void *unused)
{
    (void)unused;
    on_mplscp_ended(NCP_NO_ANSWER);
    publish();
}

/* pppd drops the rest of a secrets line at a typo, and tells no plugin. */
static void warn_of_every_label(void)
{
    char name[REASON_SIZE];

    if (session.warned || peer_authname[0] == '\0' || profile.policy.accept_is_given)
        return;
    session.warned = true;
    STATUS_SET(name, peer_authname);
    warn("MPLSCP: the caller %s may use any label of this host; set mpls-accept, to \"any\" if "
         "that is meant",
         name);
}

static void on_mplscp_up(void)
{
    warn_of_every_label();
    session.ended = session.rejected = session.peer_lacks_mpls = false;
    session.fault[0] = '\0';
    timer_cancel(silence_expired);
    timer_cancel(end_link);
}

static void on_mplscp_change(void)
{
    publish();
    driver_run();
    if (session.ended)
        timer_set(finish_protocol, 0);
}

static void on_incomplete(const char *why)
{
    if (profile.required)
        note_fault(EXIT_FATAL_ERROR, why);
}

static void log_failure(const char *why)
{
    error("MPLSCP: %s; MPLS stays off", why);
}

static void close_for_good(ppp_exit_code_t exit_code, const char *why)
{
    log_failure(why);
    give_up(exit_code, why);
    ncp_close("cannot switch labels");
}

static void on_failure(const char *why)
{
    close_for_good(EXIT_FATAL_ERROR, why);
}

static bool would_cross_in_clear(void)
{
    return !profile.allow_cleartext && mppe_is_in_use();
}

static void on_ccp_input(void)
{
    if (session.started && would_cross_in_clear() && strcmp(session.fault, CLEARTEXT) != 0)
        close_for_good(EXIT_FATAL_ERROR, CLEARTEXT);
}

static void close_for_address(void *unused)
{
    (void)unused;
    if (!(session.keeps_link_up || session.started) || session.refuses_peer)
        return;
    session.refuses_peer = true;
    ppp_set_status(EXIT_NEGOTIATION_FAILED); /* as without the plugin, even if MPLS had come up */
    if (session.started)
        close_for_good(EXIT_NEGOTIATION_FAILED, ADDRESS_REFUSED);
    else
        give_up(EXIT_NEGOTIATION_FAILED, ADDRESS_REFUSED);
}

/* From a timer, because IPCP is in the middle of taking the interface down. */
static void on_address_refused(void)
{
    timer_set(close_for_address, 0);
}

/* RFC 1661 section 5.7: stop sending the rejected protocol at the earliest opportunity. */
static void on_data_rejected(int protocol)
{
    if (!session.started)
        return;
    if (protocol == PROTOCOL_MPLS_UNICAST)
        ncp_protocol_rejected();
    else
        driver_stop_multicast();
}

/* While the plugin is being stopped, LCP is going down and its state tells why. */
static void on_mplscp_down(void)
{
    const fsm *lcp = &lcp_fsm[0];
    const char *why = session.stopping ? "LCP restarted" : "the peer restarted MPLSCP";

    if (session.stopping && phase == PHASE_TERMINATE && lcp->term_reason != NULL)
        why = lcp->term_reason; /* lcp_close()'s, such as "Peer not responding" */
    else if (session.stopping && hungup)
        why = "the line hung up";
    else if (session.stopping && lcp->state == STOPPING)
        why = "the peer closed LCP";
    STATUS_SET(session.closed_because, why);
    driver_close();
    publish();
}

static const struct ncp_events ncp_events = {on_mplscp_up, on_mplscp_down, on_mplscp_ended,
                                             on_mplscp_change};

/* No np_finished() here, so that a link with no IP is still up when its interface returns. */
static void on_move(bool away)
{
    if (!session.started || session.refuses_peer || away == session.away)
        return;
    session.away = away;
    if (away) {
        log_failure(REASON_AWAY);
        note_fault(EXIT_FATAL_ERROR, REASON_AWAY);
        ncp_close("the interface has gone");
        return;
    }
    info("MPLSCP: the interface is back");
    session.fault[0] = '\0';
    ncp_stop();
    ncp_start(&profile.ncp, &ncp_events);
}

static const struct driver_events driver_events = {publish, on_incomplete, on_failure, on_move};

/* With the protent disabled, pppd answers the peer with a Protocol-Reject. */
static void disable(ppp_exit_code_t exit_code, const char *why)
{
    log_failure(why);
    mplscp_protent.enabled_flag = false;
    note_fault(exit_code, why);
}

/* With `demand` or mpls-required, pppd must know now whether the link can carry MPLS. */
static bool is_worth_retrying(const struct problem *problem)
{
    return error_is_shortage(problem->error) && !demand && !profile.required;
}

static void attach_or_disable(void)
{
    struct problem problem;

    if (driver_attach(&driver_events, &problem))
        return;
    if (!is_worth_retrying(&problem))
        disable(EXIT_FATAL_ERROR, problem.text);
}

/* Enables or disables the protent, once the peer's options are known and before any NCP opens. */
static void decide(bool interface_exists)
{
    struct problem problem;

    mplscp_protent.enabled_flag = profile.enabled;
    if (!profile.enabled && !profile.mistyped)
        return;
    if (profile.mistyped)
        disable(EXIT_OPTION_ERROR, "this peer's options have an error");
    else if (profile.radius && !radius_apply())
        disable(EXIT_OPTION_ERROR, "this peer's RADIUS settings have an error");
    else if (would_cross_in_clear())
        disable(EXIT_FATAL_ERROR, CLEARTEXT);
    else if (!mpls_load_modules(&problem))
        disable(EXIT_NO_KERNEL_SUPPORT, problem.text);
    else if (interface_exists)
        attach_or_disable();
}

static void start_protocol(void *unused)
{
    struct problem problem;

    (void)unused;
    if (session.refuses_peer)
        return;
    /* CCP may have opened since decide(), if this is a retry. */
    if (would_cross_in_clear()) {
        log_failure(CLEARTEXT);
        give_up(EXIT_FATAL_ERROR, CLEARTEXT);
        return;
    }
    if (!driver_attach(&driver_events, &problem)) {
        if (is_worth_retrying(&problem)) {
            if (session.attach_delay == 0)
                error("MPLSCP: %s; MPLS is off for now, retrying", problem.text);
            timer_set(start_protocol, back_off(&session.attach_delay, ATTACH_RETRY_FIRST_MS,
                                               ATTACH_RETRY_LONGEST_MS));
            return;
        }
        /* Too late to disable the protent, since pppd is about to count it. */
        log_failure(problem.text);
        give_up(EXIT_FATAL_ERROR, problem.text);
        return;
    }
    session.started = true;
    if (profile_differs_for_peer())
        driver_list_profile();
    if (profile.ncp.silent)
        timer_set(silence_expired, (int64_t)profile.ncp.restart * profile.ncp.max_configure * 1000);
    ncp_start(&profile.ncp, &ncp_events);
}

static void open_protocol(int unit)
{
    (void)unit;
    if (session.keeps_link_up)
        return;
    session.keeps_link_up = true;
    peer_address_forget();
    start_protocol(NULL);
}

static void stop(int unit)
{
    bool differed = profile_differs_for_peer();

    (void)unit;
    session.stopping = true;
    ncp_stop();
    driver_end_session();
    timer_cancel(start_protocol);
    timer_cancel(close_for_address);
    timer_cancel(silence_expired);
    timer_cancel(finish_protocol);
    timer_cancel(end_link);
    memset(&session, 0, sizeof(session));
    profile_forget_peer();
    if (differed)
        driver_list_profile();
    publish();
}

static void input(int unit, unsigned char *packet, int length)
{
    (void)unit;
    if (session.started && !session.ended)
        driver_prepare();
    ncp_input(packet, (size_t)length);
}

static void protocol_rejected(int unit)
{
    (void)unit;
    ncp_protocol_rejected();
}

static int print_packet(unsigned char *packet, int length, printer_func printer, void *context)
{
    char text[PACKET_TEXT_SIZE];
    size_t covered = packet_describe(packet, (size_t)length, text);

    /* In pieces, because some of pppd's printers hold only 256 bytes. */
    for (size_t at = 0; at < strlen(text); at += 128)
        printer(context, "%.128s", text + at);
    return (int)covered;
}

static int configure_demand(int unit)
{
    (void)unit;
    decide(true);
    if (mplscp_protent.enabled_flag)
        driver_keep_routes();
    return mplscp_protent.enabled_flag || !profile.required;
}

static void finish_options(void)
{
    options_check();
    mplscp_protent.enabled_flag = profile.enabled;
}

/* There is no .close: pppd calls it only right after .lowerdown, which does all the work. */
struct protent mplscp_protent = {
    .protocol = PROTOCOL_MPLSCP,
    .input = input,
    .protrej = protocol_rejected,
    .lowerdown = stop,
    .open = open_protocol,
    .printpkt = print_packet,
    .enabled_flag = true,
    .name = "MPLSCP",
    .data_name = "MPLS",
    .options = mplscp_options,
    .check_options = finish_options,
    .demand_conf = configure_demand,
};

static void leave(void *unused, int exit_code)
{
    (void)unused;
    (void)exit_code;
    if (driver_status() == NULL)
        return;
    stop(0);
    driver_detach();
}

/* A multilink interface exists only from the Network-Layer phase, and only for its master. */
static void follow_phase(void *unused, int now)
{
    static int before;
    struct problem reported_later;
    bool enters_network =
        now == PHASE_NETWORK && (before == PHASE_AUTHENTICATE || before == PHASE_CALLBACK);

    before = now;
    if (now == (multilink ? PHASE_RUNNING : PHASE_ESTABLISH))
        driver_attach(&driver_events, &reported_later);
    if (now == PHASE_ESTABLISH)
        radius_expect_reply();
    if (now == PHASE_AUTHENTICATE && !session.keeps_link_up && !session.started)
        stop(0); /* a disabled protent gets no lowerdown */
    if (enters_network && !session.started)
        decide(!multilink);
    if (now == PHASE_NETWORK && session.ended)
        timer_set(finish_protocol, 0);
    if (now == (multilink ? PHASE_DEAD : PHASE_DISCONNECT) && !demand)
        leave(unused, 0);
    if (now == PHASE_DEAD && demand) {
        stop(0); /* the last peer's nompls must not keep labelled traffic from dialling */
        mplscp_protent.enabled_flag = profile.enabled && mpls_routing_present();
    }
    publish();
}

static void on_ip_up(void *unused, int nothing)
{
    (void)unused;
    (void)nothing;
    ipcp_is_up = true;
    driver_follow_addresses(); /* so that ip-up finds the routes in place */
}

/* IPCP calls sifdown() even when it failed before its sifup(), which would cancel ours. */
static void on_ip_down(void *unused, int nothing)
{
    (void)unused;
    (void)nothing;
    if (!ipcp_is_up && !demand && driver_keeps_interface_up())
        sifup(0);
    ipcp_is_up = false;
}

static void on_fork(void *unused, int nothing)
{
    (void)unused;
    (void)nothing;
    driver_disown();
}

void session_register_notifiers(void)
{
    ppp_add_notify(NF_PHASE_CHANGE, follow_phase, NULL);
    ppp_add_notify(NF_IP_UP, on_ip_up, NULL);
    ppp_add_notify(NF_IP_DOWN, on_ip_down, NULL);
    ppp_add_notify(NF_PID_CHANGE, publish_as, NULL);
    ppp_add_notify(NF_FORK, on_fork, NULL);
    ppp_add_notify(NF_EXIT, leave, NULL);
    mppe_notify(on_ccp_input);
    peer_address_notify(on_address_refused);
    data_rejects_notify(on_data_rejected);
}
