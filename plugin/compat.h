/*
 * pppd as the plugin sees it. Every difference between versions is here, and so
 * is every declaration that pppd exports but keeps out of its installed headers.
 * The rest of the plugin uses 2.5's names.
 */
#ifndef PLUGIN_COMPAT_H
#define PLUGIN_COMPAT_H

#include "config.h"

#include <stdint.h>
#include <sys/time.h>
#include <sys/types.h>

#ifdef HAVE_PPPD_2_5

#include <linux/ppp_defs.h>
#include <pppd/pppd.h>

#include <pppd/options.h>

extern int baud_rate;
extern bool demand;
extern int hungup;
extern char linkname[];
extern bool multilink;
extern char *option_source;
extern char peer_authname[];
extern ppp_phase_t phase;

void np_down(int unit, int protocol);
void np_finished(int unit, int protocol);
void np_up(int unit, int protocol);
int sifdown(int unit);
int sifnpmode(int unit, int protocol, enum NPmode mode);
int sifup(int unit);

#else /* 2.4.9 */

#include <stdio.h>
#include <string.h>

/* 2.4.9 defines its own bool, as a char. Rename it; the layout is that of _Bool. */
#undef bool
#define bool pppd_bool
#define demand_rexmit demand_rexmit_as_declared
#define run_program run_program_as_declared
#include <pppd/pppd.h>
#undef demand_rexmit
#undef run_program
#undef bool
#include <stdbool.h>
#define bool _Bool

#define PPPD_VERSION VERSION
#define NF_EXIT (&exitnotify)
#define NF_FORK (&fork_notifier)
#define NF_IP_DOWN (&ip_down_notifier)
#define NF_IP_UP (&ip_up_notifier)
#define NF_PHASE_CHANGE (&phasechange)
#define NF_PID_CHANGE (&pidchange)
#define debug_on() (debug != 0)
#define ppp_add_notify add_notifier
#define ppp_add_options add_options
#define ppp_devnam() devnam
#define ppp_get_link_stats(stats) update_link_stats(0)
#define ppp_ifname() ifname
#define ppp_ifunit() ifunit
#define ppp_ipparam() ipparam
#define ppp_option_error option_error
#define ppp_script_setenv script_setenv
#define ppp_set_ifname(name) snprintf(ifname, MAXIFNAMELEN, "%s", name)
#define ppp_set_status(code) (status = (code))
#define ppp_timeout timeout
#define ppp_untimeout untimeout

typedef int ppp_exit_code_t;

#endif

#include <pppd/fsm.h>

#include <pppd/ccp.h>
#include <pppd/ipcp.h>
#include <pppd/lcp.h>

/* 2.5.4 adds `name`, which scripts get as PPP_SCRIPT_INSTANCE. Older versions never read it. */
pid_t run_program(const char *program, char *const *arguments, int must_exist, void (*done)(void *),
                  void *context, int wait, const char *name);

/* Debian's pppd adds the second argument, an IPv4 address or 0; upstream's never reads it. */
void demand_rexmit(int protocol, uint32_t new_source);

/* radius.so's VALUE_PAIR, alike in every version checked. Its header is not installed. */
struct radius_pair {
    char name[33];
    int attribute, vendorcode, type;
    uint32_t lvalue; /* a string's length */
    unsigned char strvalue[254];
    struct radius_pair *next;
};

enum {
    RADIUS_NO_VENDOR = -1,
    RADIUS_STRING = 0,
};

typedef void radius_hook(struct radius_pair *pairs);

/* The PPP unit's descriptor. A multilink member that redials has none, yet 2.5.2 runs the NCPs. */
extern int ppp_dev_fd;

/* Absent from a pppd built without IPv6. */
extern fsm ipv6cp_fsm[] __attribute__((weak));

/* pppd's own call leaves the old name in the scripts' environment. */
static inline void set_ifname_for_scripts_too(const char *name)
{
    ppp_set_ifname(name);
    ppp_script_setenv("IFNAME", (char *)name, true);
}
#undef ppp_set_ifname
#define ppp_set_ifname set_ifname_for_scripts_too

/* Calls `ready` from pppd's main loop when the descriptor may be readable. */
#ifdef HAVE_ADD_FD_CALLBACK /* 2.5.3 */
#define pppd_add_fd(fd, ready) add_fd_callback(fd, ready, NULL)
#define pppd_remove_fd(fd) remove_fd(fd)
#define pppd_serves_fds() true
#else
#include "plugin/fd-signal.h"
#define pppd_add_fd fd_signal_add
#define pppd_remove_fd fd_signal_remove
#define pppd_serves_fds fd_signal_is_served
#endif

#endif
