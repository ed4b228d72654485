/*
 * Runs mpls-up and mpls-down with the arguments of ip-up. If the link changes state while a script
 * runs, the next script starts only after that one exits.
 */
#include "plugin/scripts.h"

#include <arpa/inet.h>
#include <string.h>

#include "plugin/compat.h"
#include "plugin/profile.h"

static bool link_is_up;
static bool last_was_up;
static pid_t running; /* the running script's process, if above 0 */

/* Copies, since the down script may start after the peer's options are forgotten. */
static char up_script[OPTION_VALUE_SIZE];
static char down_script[OPTION_VALUE_SIZE];

static void run_next_script(void *unused);

static void run(char *script, const char *name)
{
    char speed[16], local[INET_ADDRSTRLEN], remote[INET_ADDRSTRLEN];
    char *arguments[] = {
        script,
        (char *)ppp_ifname(),
        (char *)ppp_devnam(),
        speed,
        local,
        remote,
        (char *)ppp_ipparam(),
        NULL,
    };

    snprintf(speed, sizeof(speed), "%d", baud_rate);
    inet_ntop(AF_INET, &ipcp_gotoptions[0].ouraddr, local, sizeof(local));
    inet_ntop(AF_INET, &ipcp_hisoptions[0].hisaddr, remote, sizeof(remote));
    running = run_program(script, arguments, false, run_next_script, NULL, false, name);
}

static void run_next_script(void *unused)
{
    (void)unused;
    running = 0;
    if (last_was_up == link_is_up)
        return;
    last_was_up = link_is_up;
    if (link_is_up) {
        memcpy(up_script, profile.up_script, sizeof(up_script));
        memcpy(down_script, profile.down_script, sizeof(down_script));
        run(up_script, "mpls-up");
    } else {
        run(down_script, "mpls-down");
    }
}

void scripts_follow(bool up)
{
    link_is_up = up;
    if (running <= 0)
        run_next_script(NULL);
}
