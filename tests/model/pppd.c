/* pppd as the plugin sees it: phases, timers, callbacks and the log; and MPLSCP, with no peer. */
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "plugin/compat.h"
#include "plugin/data-rejects.h"
#include "plugin/discard-request.h"
#include "plugin/encryption.h"
#include "plugin/options.h"
#include "plugin/peer-address.h"
#include "plugin/profile.h"
#include "plugin/radius.h"
#include "plugin/scripts.h"
#include "plugin/session.h"
#include "tests/model/model.h"

#ifdef HAVE_PPPD_2_5
#define TEXT const char *
typedef ppp_notify_t notifier_list;
typedef ppp_notify_fn *notifier_function;
#else
#define TEXT char *
typedef struct notifier **notifier_list;
typedef notify_func notifier_function;
#endif

#define VARIABLE(name) __typeof__(name) name

VARIABLE(phase);
VARIABLE(demand);
VARIABLE(multilink);
VARIABLE(ipcp_protent);
char peer_authname[256];
int ppp_dev_fd;
int hungup;
fsm ipcp_fsm[1], lcp_fsm[1];
ipcp_options ipcp_hisoptions[1];

#ifdef HAVE_PPPD_2_5
static char ifname[DEVICE_NAME_SIZE];
static int ifunit;

bool debug_on(void)
{
    return true;
}

const char *ppp_ifname(void)
{
    return ifname;
}

int ppp_ifunit(void)
{
    return ifunit;
}

#undef ppp_set_ifname
void ppp_set_ifname(const char *name)
{
    snprintf(ifname, sizeof(ifname), "%s", name);
}

void ppp_set_status(ppp_exit_code_t code)
{
    (void)code;
}

bool ppp_get_link_stats(ppp_link_stats_st *statistics)
{
    (void)statistics;
    return true;
}
#else
char ifname[MAXIFNAMELEN];
VARIABLE(debug) = 1;
VARIABLE(ifunit);
VARIABLE(status);
struct notifier *exitnotify, *fork_notifier, *ip_down_notifier, *ip_up_notifier, *phasechange,
    *pidchange;

void update_link_stats(int unit)
{
    (void)unit;
}
#endif

static struct timer {
    void (*expired)(void *);
    void *argument;
    int64_t at;
} timers[16];
static size_t timer_count;

static struct watched {
    int fd;
    void (*ready)(int fd, void *context);
} watched[4];

static notifier_function phase_changed, exiting;
static int interface_holds;
static const struct ncp_events *ncp; /* NULL unless it is started */

#define LOG_FUNCTION(name)                                                                         \
    void name(TEXT format, ...)                                                                    \
    {                                                                                              \
        char text[LINE_SIZE];                                                                      \
        va_list arguments;                                                                         \
                                                                                                   \
        va_start(arguments, format);                                                               \
        vsnprintf(text, sizeof(text), format, arguments);                                          \
        va_end(arguments);                                                                         \
        trace("logs: %s", text);                                                                   \
    }

LOG_FUNCTION(dbglog)
LOG_FUNCTION(info)
LOG_FUNCTION(notice)
LOG_FUNCTION(warn)
LOG_FUNCTION(error)

void ppp_timeout(void (*expired)(void *), void *argument, int seconds, int microseconds)
{
    struct timer timer = {expired, argument, world->now + seconds * 1000 + microseconds / 1000};
    size_t at = timer_count++;

    if (timer_count > COUNT_OF(timers))
        violate("faults: pppd's timers pile up");
    for (; at > 0 && timers[at - 1].at > timer.at; at--)
        timers[at] = timers[at - 1];
    timers[at] = timer;
}

void ppp_untimeout(void (*expired)(void *), void *argument)
{
    for (size_t i = 0; i < timer_count; i++) {
        if (timers[i].expired == expired && timers[i].argument == argument) {
            timer_count--;
            memmove(&timers[i], &timers[i + 1], (timer_count - i) * sizeof(*timers));
            return;
        }
    }
}

static void watch(int fd, void (*ready)(int fd, void *context))
{
    size_t i = 0;

    while (watched[i].ready != NULL)
        i++;
    watched[i] = (struct watched){fd, ready};
}

void pppd_remove_fd(int fd)
{
    for (size_t i = 0; i < COUNT_OF(watched); i++)
        if (watched[i].fd == fd)
            watched[i].ready = NULL;
}

#ifdef HAVE_ADD_FD_CALLBACK
void add_fd_callback(int fd, event_cb ready, void *context)
{
    (void)context;
    watch(fd, ready);
}
#else
void fd_signal_add(int fd, void (*ready)(int fd, void *context))
{
    watch(fd, ready);
}

bool fd_signal_is_served(void)
{
    return phase == PHASE_NETWORK || phase == PHASE_RUNNING;
}
#endif

void ppp_add_notify(notifier_list list, notifier_function function, void *context)
{
    (void)context;
    if (list == NF_PHASE_CHANGE)
        phase_changed = function;
    else if (list == NF_EXIT)
        exiting = function;
}

static void set_phase(int next)
{
    phase = (__typeof__(phase))next;
    phase_changed(NULL, next);
}

int sifup(int unit)
{
    (void)unit;
    interface_holds++;
    kernel_set_up(kernel_device(self, DEVICE_PPP), true);
    return 1;
}

int sifdown(int unit)
{
    (void)unit;
    interface_holds--;
    kernel_set_up(kernel_device(self, DEVICE_PPP), interface_holds > 0);
    return 1;
}

int sifnpmode(int unit, int protocol, enum NPmode mode)
{
    (void)unit;
    (void)protocol;
    if (self->passes != (mode == NPMODE_PASS))
        trace("%s labelled packets", mode == NPMODE_PASS ? "passes" : "drops");
    self->passes = mode == NPMODE_PASS;
    if (self->passes)
        rules_link_passes();
    return 1;
}

void np_up(int unit, int protocol)
{
    (void)unit;
    (void)protocol;
    self->up = true;
    if (phase == PHASE_NETWORK)
        set_phase(PHASE_RUNNING);
}

void np_down(int unit, int protocol)
{
    (void)unit;
    (void)protocol;
    self->up = false;
    if (!self->has_ip && phase == PHASE_RUNNING)
        set_phase(PHASE_NETWORK);
}

void np_finished(int unit, int protocol)
{
    (void)unit;
    (void)protocol;
    self->must_hang_up |= !self->has_ip;
}

void lcp_close(int unit, char *reason)
{
    (void)unit;
    trace("ends the link: %s", reason);
    rules_link_ended_by_plugin();
    self->must_hang_up = true;
}

void ppp_script_setenv(char *name, char *value, int is_key)
{
    (void)name;
    (void)value;
    (void)is_key;
}

void demand_rexmit(int protocol, uint32_t new_source)
{
    (void)protocol;
    (void)new_source;
}

/* These stand in for ncp.c. A packet is one byte: whether MPLSCP is to be Opened. */

struct ncp_settings ncp_default_settings(void)
{
    return (struct ncp_settings){0};
}

static void set_opened(bool opened)
{
    if (self->opened == opened)
        return;
    self->opened = opened;
    if (opened) {
        ncp->up();
    } else {
        rules_link_closed(self);
        ncp->down();
    }
}

void ncp_start(const struct ncp_settings *settings, const struct ncp_events *events)
{
    (void)settings;
    ncp = events;
    ncp->changed();
}

void ncp_stop(void)
{
    set_opened(false);
    ncp = NULL;
}

void ncp_close(char *reason)
{
    violate("faults: ppp%d closes MPLSCP until a redial: %s", unit_of(self), reason);
}

void ncp_input(uint8_t *packet, size_t length)
{
    (void)length;
    if (ncp == NULL)
        return;
    set_opened(*packet);
    ncp->changed();
}

void ncp_protocol_rejected(void)
{
}

bool ncp_is_opened(void)
{
    return self->opened;
}

bool ncp_is_at_rest(void)
{
    return ncp == NULL;
}

const char *ncp_state_name(void)
{
    return self->opened ? "opened" : "req-sent";
}

/* And these for the parts of the plugin that have nothing to do with the kernel's state. */

option_t mplscp_options[1];

option_t *options_after_start(void)
{
    return mplscp_options;
}

void options_check(void)
{
}

bool discard_request_send(size_t length)
{
    (void)length;
    return false;
}

void data_rejects_notify(void (*rejected)(int protocol))
{
    (void)rejected;
}

void peer_address_notify(void (*refused)(void))
{
    (void)refused;
}

void peer_address_forget(void)
{
}

void radius_expect_reply(void)
{
}

bool radius_apply(void)
{
    return true;
}

bool mppe_is_in_use(void)
{
    return false;
}

void mppe_notify(void (*may_have_started)(void))
{
    (void)may_have_started;
}

void scripts_follow(bool up)
{
    (void)up;
}

void pppd_note_routes(void)
{
    const struct route_set *set = profile_routes();
    struct line wanted[KEYS] = {0};

    for (size_t i = 0; i < set->count; i++)
        wanted[key_of(&set->routes[i].route)] = line_of(&set->routes[i].route);
    rules_files_read(wanted);
}

void pppd_end_turn(int64_t wakes_at)
{
    char byte = TURN_ENDS;

    self->wakes_at = wakes_at;
    if (write(STDIN_FILENO, &byte, 1) != 1 || read(STDIN_FILENO, &byte, 1) != 1)
        _exit(EXIT_FAILURE);
}

static bool refuse_file(void *unused, enum route_verdict verdict, const char *message)
{
    (void)unused;
    (void)verdict;
    violate("model: %s", message);
    return false;
}

static void read_options(void)
{
    const struct route_listener listener = {refuse_file, NULL};

    profile_start();
    profile.required = self->required;
    profile.policy.accept.restricted = profile.policy.accept.own_routes = self->restricted;
    profile_add_file(ifname, &listener);
    if (self->shares)
        profile_add_file("shared", &listener);
    profile_seal();
}

static void dial(void)
{
    kernel_add_ppp(self);
    self->state = LINE_DIALLING;
    set_phase(PHASE_ESTABLISH);
}

static void authenticate(void)
{
    self->state = LINE_NETWORK;
    set_phase(PHASE_AUTHENTICATE);
    set_phase(PHASE_NETWORK);
    if (mplscp_protent.enabled_flag)
        mplscp_protent.open(0);
    else if (!self->required)
        violate("faults: ppp%d rejects MPLSCP until a redial", unit_of(self));
    if (self->has_ip) {
        sifup(0);
        set_phase(PHASE_RUNNING);
    }
}

static void hang_up(void)
{
    if (self->state == LINE_NETWORK) {
        if (self->has_ip)
            sifdown(0);
        mplscp_protent.lowerdown(0);
        set_phase(PHASE_ESTABLISH);
    }
    set_phase(PHASE_DISCONNECT);
    kernel_remove_ppp(self);
    rules_link_gone(self);
    set_phase(PHASE_DEAD);
    interface_holds = 0;
    self->state = LINE_DEAD;
    self->must_hang_up = false;
}

static bool is_ready(const struct watched *one)
{
    return one->ready != NULL && pppd_serves_fds() &&
           poll(&(struct pollfd){.fd = one->fd, .events = POLLIN}, 1, 0) > 0;
}

static int64_t next_work(void)
{
    for (size_t i = 0; i < COUNT_OF(watched); i++)
        if (is_ready(&watched[i]))
            return world->now;
    return timer_count > 0 ? timers->at : NEVER;
}

static void serve(void)
{
    for (size_t i = 0; i < COUNT_OF(watched); i++)
        if (is_ready(&watched[i]))
            watched[i].ready(watched[i].fd, NULL);
    while (timer_count > 0 && timers->at <= world->now) {
        struct timer due = timers[0];

        ppp_untimeout(due.expired, due.argument);
        due.expired(due.argument);
    }
}

static void obey(enum command command)
{
    if (command == COMMAND_DIAL)
        dial();
    else if (command == COMMAND_AUTHENTICATE)
        authenticate();
    else if (command == COMMAND_OPEN || command == COMMAND_CLOSE)
        mplscp_protent.input(0, &(uint8_t){command == COMMAND_OPEN}, 1);
    else if (command == COMMAND_HANG_UP)
        hang_up();
    else
        serve();
    if (self->must_hang_up)
        hang_up();
}

_Noreturn void pppd_main(void)
{
    ifunit = unit_of(self);
    snprintf(ifname, sizeof(ifname), "ppp%d", ifunit);
    read_options();
    session_register_notifiers();
    calls_are_plain = false;
    for (;;) {
        pppd_note_routes();
        self->in_main_loop = true;
        pppd_end_turn(next_work());
        self->in_main_loop = false;
        if (self->command == COMMAND_EXIT)
            break;
        obey(self->command);
    }
    exiting(NULL, 0);
    exit(EXIT_SUCCESS); /* not _exit(), so that a sanitizer looks for leaks */
}
