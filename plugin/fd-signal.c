#include "plugin/fd-signal.h"

#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

#include "plugin/compat.h"

#include "mplscp/text.h"

static struct served_fd {
    int fd;
    void (*ready)(int fd, void *context);
} served[2]; /* the control socket and the daemon */

static void (*pppd_handler)(int signal);
static void (*pppd_ccp_open)(int unit);
static volatile sig_atomic_t user_signalled;
static int ccp_flags;

static bool pppd_heeds_signal(void)
{
    return phase == PHASE_NETWORK || phase == PHASE_RUNNING;
}

bool fd_signal_is_served(void)
{
    return pppd_heeds_signal() || phase == PHASE_MASTER;
}

static void answer(void *unused)
{
    (void)unused;
    for (size_t i = 0; i < COUNT_OF(served); i++)
        if (served[i].ready != NULL)
            served[i].ready(served[i].fd, NULL);
    /* A bundle's master whose own link is down still carries MPLS, but ignores the signal. */
    ppp_untimeout(answer, NULL);
    if (phase == PHASE_MASTER)
        ppp_timeout(answer, NULL, 1, 0);
}

static void on_signal(int signal, siginfo_t *origin, void *unused)
{
    (void)unused;
    if (origin->si_code <= SI_USER && pppd_heeds_signal())
        user_signalled = true;
    pppd_handler(signal);
}

/* The main loop sets OPT_RESTART before this call, and nothing else does. */
static void open_ccp(int unit)
{
    bool signalled = ccp_fsm[unit].flags & OPT_RESTART;

    if (!signalled || user_signalled) {
        user_signalled = false;
        pppd_ccp_open(unit);
        ccp_flags = ccp_fsm[unit].flags & ~OPT_RESTART;
    }
    ccp_fsm[unit].flags = ccp_flags;
    if (signalled)
        answer(NULL);
}

/* O_ASYNC is set only in the Network-Layer phase, so that no signal interrupts a dial. */
static void arm(int fd)
{
    int flags = fcntl(fd, F_GETFL);

    fcntl(fd, F_SETFL, pppd_heeds_signal() ? flags | O_ASYNC : flags & ~O_ASYNC);
}

static void follow_phase(void *unused, int new_phase)
{
    (void)unused;
    (void)new_phase;
    for (size_t i = 0; i < COUNT_OF(served); i++)
        if (served[i].ready != NULL)
            arm(served[i].fd);
    /* Data may have arrived while the descriptors raised no signal. */
    ppp_untimeout(answer, NULL);
    if (fd_signal_is_served())
        ppp_timeout(answer, NULL, 0, 0);
}

static void signal_to(void *unused, int owner)
{
    for (size_t i = 0; i < COUNT_OF(served); i++) {
        if (served[i].ready == NULL)
            continue;
        fcntl(served[i].fd, F_SETOWN, owner);
        fcntl(served[i].fd, F_SETSIG, SIGUSR2);
    }
    follow_phase(unused, (int)phase);
}

/* Not at load time: pppd sets its signal handlers after it has read its options. */
static void install(void)
{
    struct sigaction action;

    sigaction(SIGUSR2, NULL, &action);
    pppd_handler = action.sa_handler;
    action.sa_sigaction = on_signal;
    action.sa_flags |= SA_SIGINFO | SA_RESTART;
    sigaction(SIGUSR2, &action, NULL);
    pppd_ccp_open = ccp_protent.open;
    ccp_protent.open = open_ccp;
    ccp_flags = ccp_fsm[0].flags;
    ppp_add_notify(NF_PHASE_CHANGE, follow_phase, NULL);
    ppp_add_notify(NF_PID_CHANGE, signal_to, NULL);
}

void fd_signal_add(int fd, void (*ready)(int fd, void *context))
{
    size_t i = 0;

    if (pppd_ccp_open == NULL)
        install();
    while (served[i].ready != NULL)
        if (++i == COUNT_OF(served))
            fatal("MPLSCP: too many descriptors to watch");
    served[i] = (struct served_fd){fd, ready};
    signal_to(NULL, getpid());
}

void fd_signal_remove(int fd)
{
    for (size_t i = 0; i < COUNT_OF(served); i++)
        if (served[i].fd == fd)
            served[i].ready = NULL;
}
