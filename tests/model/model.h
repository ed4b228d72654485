/*
 * A model test of many links in one namespace.
 *
 * Each link is a forked process that runs the plugin's real code, from session.c down to the
 * netlink messages and the files and locks in /run, under a fake pppd (pppd.c). The test's own
 * process is the scheduler, mplscpd (daemon.c), mplscpctl and a foreign program (scenario.c). The
 * kernel's tables (kernel.c) and a virtual clock are in `world`, which all processes share.
 *
 * One process runs at a time, and one generator makes every choice, so a seed repeats its run. At
 * a system call (calls.c) a link may be preempted or killed, or see the call fail. rules.c hears
 * of each single change to the kernel, to an accept list or to a link.
 */
#ifndef TESTS_MODEL_MODEL_H
#define TESTS_MODEL_MODEL_H

#include <sys/types.h>

#include "kernel-glue/ipc/control.h"
#include "kernel-glue/netlink/event-keys.h"
#include "kernel-glue/netlink/fib.h"

enum {
    LINKS = 12,

    /* A key numbers a destination: first the labels, then IPv4 and IPv6 prefixes. */
    KEYS = 64,
    LABEL_KEYS = 36,
    FIRST_IPV6_KEY = 50,
    FIRST_LABEL = 100,

    FIRST_OUT_LABEL = 700,
    OUT_LABELS = 3,
    METRICS = 3,
    FOREIGN_OUT_LABEL = 999,

    MESSAGE_WORDS = 64,
    EVENTS_MAX = 4096,
    TRACE_LINES = 80,
    LINE_SIZE = 300,
};

#define KEY_BIT(key) (UINT64_C(1) << (key))
#define NEVER INT64_MAX

enum device {
    DEVICE_NONE, /* in a file: there is no route for this key */
    DEVICE_LO,
    DEVICE_ETH0,
    DEVICE_ETH1, /* goes down and up */
    DEVICE_PPP,
    DEVICE_MISSING,
};

/* One line of a route file. */
struct line {
    enum device device;
    uint32_t out;
    uint32_t metric; /* only of a label */
};

struct kernel_interface {
    int index; /* 0 if there is none */
    char name[DEVICE_NAME_SIZE];
    bool up, input;
};

struct kernel_route {
    uint32_t serial; /* 0 if there is none; each addition or replacement takes a new one */
    uint8_t protocol;
    uint32_t out;
    int ifindex;
    uint32_t message[MESSAGE_WORDS];
};

enum fault {
    FAULT_ROUTE_REFUSED,
    FAULT_NETLINK,
    FAULT_RUN_FULL,
    FAULT_MEMORY,
    FAULT_DESCRIPTORS,
    FAULT_SEND,
    FAULT_REQUEST_LOST,
    FAULT_ANSWER_LOST,
    FAULT_POLICY_REFUSED,
    FAULT_DAEMON_STOPPED,
    FAULT_DAEMON_KILLED,
    FAULT_LINK_STOPPED,
    FAULT_LINK_KILLED,
    FAULT_DEVICE_DOWN,
    FAULT_FOREIGN,
    FAULTS
};

enum command {
    COMMAND_RUN, /* callbacks and timers, or on from where it stopped */
    COMMAND_DIAL,
    COMMAND_AUTHENTICATE,
    COMMAND_OPEN,
    COMMAND_CLOSE,
    COMMAND_HANG_UP,
    COMMAND_EXIT,
};

enum line_state {
    LINE_DEAD,
    LINE_DIALLING,
    LINE_NETWORK,
};

/* What a link's process sends to the scheduler. */
enum {
    TURN_ENDS = 'e',
    TURN_SPAWNS_DAEMON = 's', /* with the listening socket */
};

/* What rules.c remembers of a link. The masks have a bit for each key. */
struct history {
    struct line wanted[KEYS];     /* as pppd last read its files */
    uint32_t wanted_ever[KEYS];   /* a bit for each different line */
    uint32_t metrics_ever[KEYS];  /* a bit for each */
    uint32_t wanted_lately[KEYS]; /* since its last report */
    uint32_t seen[KEYS];          /* the serial of a route that it wanted and found in place */
    uint64_t holds;               /* it has added the route, or reported it as installed */
    uint64_t used;                /* it has added or seen the route that is there now */
    uint64_t reported;            /* as installed, in its last report */
    uint64_t disturbed;           /* the foreign program or the device took the route away */
    bool lacked_a_route;          /* since the last reload was sent */
    bool reloads_while_opened;
};

struct link {
    /* The process. */
    pid_t pid;
    int socket;
    enum command command;
    bool in_main_loop, has_mail;
    int64_t wakes_at, stopped_until;
    unsigned int faults;

    /* Its options. */
    bool restricted, required, shares, has_ip;

    enum line_state state;
    bool opened, up, passes; /* MPLSCP, np_up() and the NP mode */
    bool must_hang_up;
    bool filtered; /* the daemon's filter, and the labels that it lets in */
    uint64_t accepted;
    struct history history;
};

struct event {
    uint64_t key; /* 0 says that events were lost */
    uint32_t port;
};

struct world {
    uint64_t random;
    int64_t now;

    unsigned int faults_on; /* a bit for each */
    unsigned int fired[FAULTS];

    bool uses_metrics;
    struct link links[LINKS];
    struct kernel_interface interfaces[DEVICE_PPP + LINKS];
    struct kernel_route routes[KEYS];
    uint64_t orphaned; /* routes that a link may have left behind as it ended */
    uint32_t last_serial;
    int last_ifindex;
    long label_table_size;
    struct event events[EVENTS_MAX];
    size_t event_count;

    bool traces_all;
    unsigned long steps;
    char trace[TRACE_LINES][LINE_SIZE];
    char violation[LINE_SIZE];
};

extern struct world *world;
extern struct link *self; /* NULL in the scheduler */
extern const char *const fault_names[FAULTS];

#define FOR_EACH_LINK(at)                                                                          \
    for (struct link * (at) = world->links; (at) < world->links + LINKS; (at)++)

/* world.c */
uint32_t random_below(uint32_t below);
bool one_in(uint32_t count);
bool fault_fires(enum fault fault, uint32_t once_in);
void remove_tree(const char *path);
void trace(const char *format, ...) PRINTF_LIKE(1);
void violate(const char *format, ...) PRINTF_LIKE(1);
int unit_of(const struct link *link);
uint32_t port_of(const struct link *link); /* its virtual process id, and its netlink port */
int key_of(const struct route *route);
struct line line_of(const struct route *route);
const char *key_text(int key);
const char *line_text(int key, struct line line);

/* kernel.c */
void kernel_start(void);
struct kernel_interface *kernel_device(const struct link *link, enum device device);
struct kernel_interface *kernel_interface(int index);
void kernel_add_ppp(const struct link *link);
void kernel_remove_ppp(struct link *link);
void kernel_set_up(struct kernel_interface *interface, bool up);
void kernel_request(struct nlmsghdr *request, struct vector *replies);
void foreign_put(int key);
void foreign_delete(int key);

/* daemon.c */
void daemon_start(int listener);
void daemon_end(bool killed);
bool daemon_runs(void);
bool daemon_has_work(void);
void daemon_work(void);

/* pppd.c */
_Noreturn void pppd_main(void);
void pppd_end_turn(int64_t wakes_at);
void pppd_note_routes(void);

/* calls.c */
extern bool calls_are_plain; /* they neither fail nor end the turn */

/* scheduler.c */
extern int64_t daemon_stopped_until;
void link_start(struct link *link);
void link_run(struct link *link, enum command command);
void link_kill(struct link *link);
bool schedule(void);
void sleep_until(int64_t end);
void pass_time(int64_t milliseconds);

/* ctl.c */
void ctl_start(void);
void ctl_edit(const struct link *link); /* NULL for the shared file */
void ctl_reload(struct link *link, enum reload_round round);
bool ctl_was_partly_done(const struct link *link);
void ctl_read_answers(void);
void ctl_expect_loaded(const struct link *link);
bool ctl_is_waiting(const struct link *link);

/* scenario.c */
void scenario_play(unsigned int faults);

/* rules.c */
void rules_before_change(int key, const struct kernel_route *successor);
void rules_after_change(int key);
void rules_route_lost(int key);
void rules_route_seen(int key);
void rules_files_read(const struct line wanted[KEYS]);
void rules_report_written(uint64_t installed);
void rules_reload_sent(struct link *link);
void rules_reload_read(void);
void rules_link_passes(void);
void rules_link_closed(struct link *link);
void rules_link_gone(struct link *link);
void rules_link_ended_by_plugin(void);
void rules_check_ingress(void);
void rules_check_reload(const struct link *link);
void rules_check_refusal(const struct link *link);
void rules_check_at_rest(void);
void rules_check_nothing_left(void);

#endif
