#include "plugin/dialling.h"

#include <unistd.h>

#include "kernel-glue/state/dialling.h"
#include "plugin/compat.h"
#include "plugin/control-server.h"
#include "plugin/driver.h"

static int file = -1;
static char id[REGISTRY_ID_SIZE];

static void withdraw(void *unused, int exit_code)
{
    (void)unused;
    (void)exit_code;
    if (file >= 0)
        dialling_withdraw(file, id);
    file = -1;
}

static void on_phase_change(void *unused, int now)
{
    (void)unused;
    /* A member of a multilink bundle is connected, and never has a link of its own. */
    if (file >= 0 && now == (multilink ? PHASE_NETWORK : PHASE_ESTABLISH)) {
        if (dialling_withdraw(file, id))
            control_reload_unattached();
        file = -1;
    }
    /* No namespace is 0, so this only removes the files of pppds that were killed. */
    if (now == PHASE_HOLDOFF)
        dialling_list(0, false, &(struct vector){0});
    if (file >= 0 || driver_status() != NULL || (now != PHASE_SERIALCONN && now != PHASE_HOLDOFF))
        return;
    file = dialling_announce(linkname, id);
}

/* The child must not keep the file locked after pppd has died. */
static void on_fork(void *unused, int nothing)
{
    (void)unused;
    (void)nothing;
    if (file >= 0)
        close(file);
    file = -1;
}

void dialling_register_notifiers(void)
{
    ppp_add_notify(NF_PHASE_CHANGE, on_phase_change, NULL);
    ppp_add_notify(NF_FORK, on_fork, NULL);
    ppp_add_notify(NF_EXIT, withdraw, NULL);
}
