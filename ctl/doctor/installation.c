/*
 * Checks that the kernel modules, the plugin, mplscpd and mplscp-slowpath are installed and work
 * together, and that mplscpd enforces each link's ingress policy.
 */
#include <poll.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "ctl/doctor/checks.h"
#include "ctl/doctor/findings.h"
#include "kernel-glue/daemon-client.h"
#include "kernel-glue/ipc/daemon.h"
#include "kernel-glue/netlink/settings.h"
#include "kernel-glue/state/clock.h"

#define MODULES "mpls_router mpls_iptunnel"
#define REINSTALL "reinstall mplscp: apt install --reinstall mplscp, or make install"

enum {
    HELPER_POLL_MS = 50,
};

/* Only fixed text reaches the shell. */
#define SYSTEM_COMMAND(text) "PATH=\"$PATH:/usr/sbin:/sbin\" " text " 2>&1 </dev/null"

/* Runs the command. `complaint` gets its first line of output other than "Plugin ... loaded." */
static bool succeeds(const char *command, char *complaint, size_t size)
{
    FILE *output = popen(command, "re");
    char line[512];
    int status;

    complaint[0] = '\0';
    if (output == NULL)
        return false;
    while (fgets(line, sizeof(line), output) != NULL)
        if (complaint[0] == '\0' && strstr(line, " loaded.") == NULL)
            text_append(complaint, size, "%.*s", (int)strcspn(line, "\n"), line);
    status = pclose(output);
    return WIFEXITED(status) && WEXITSTATUS(status) == 0;
}

static void examine_modules(const struct snapshot *snapshot)
{
    const char *missing = mpls_missing_module();
    char complaint[400];

    if (missing == NULL)
        return;
    if (!succeeds(SYSTEM_COMMAND("modinfo -F parm " MODULES), complaint, sizeof(complaint))) {
        doctor_finding("the kernel module %s is missing (%s)", missing, complaint);
        doctor_fix("install or boot a kernel with CONFIG_MPLS_ROUTING and CONFIG_MPLS_IPTUNNEL, "
                   "then: modprobe -a " MODULES);
    } else if (snapshot->count > 0) {
        doctor_finding("the kernel module %s is not loaded", missing);
        doctor_fix("modprobe -a " MODULES);
    } else {
        doctor_note("%s is not loaded yet; the first link will have it loaded", missing);
    }
}

/* With --version, pppd loads the plugin as it would for a call, and exits without dialling. */
static void examine_plugin(void)
{
    char complaint[400];

    if (geteuid() != 0) {
        doctor_note("only root can check that pppd loads the plugin");
        return;
    }
    if (succeeds(SYSTEM_COMMAND("pppd plugin mplscp.so --version"), complaint, sizeof(complaint)))
        return;
    doctor_finding("pppd cannot start with the plugin: %s", complaint);
    if (strstr(complaint, "mplscp.so") != NULL)
        doctor_fix("build it for this pppd version and " REINSTALL);
    else
        doctor_fix("mend what pppd names, then try: pppd plugin mplscp.so dryrun");
}

/* Waits for mplscp-slowpath, which may still be starting if the user has just run a fix. */
static bool helper_gets_ready(const struct snapshot *snapshot, int timeout_ms)
{
    int64_t deadline = now_milliseconds() + timeout_ms;

    while (!snapshot_helper_is_ready(snapshot)) {
        if (now_milliseconds() >= deadline)
            return false;
        poll(NULL, 0, HELPER_POLL_MS);
    }
    return true;
}

static void examine_programs(const struct snapshot *snapshot)
{
    bool has_helper = access(HELPER_PATH, X_OK) == 0;

    if (!daemon_client_is_built_in())
        return;
    if (access(DAEMON_PATH, X_OK) != 0) {
        doctor_finding("the daemon %s is missing, so no link is guarded", DAEMON_PATH);
        doctor_fix(REINSTALL);
    }
    if (!has_helper) {
        doctor_finding("the helper %s is missing, so oversized packets vanish", HELPER_PATH);
        doctor_fix(REINSTALL);
    }
    for (size_t i = 0; i < snapshot->count; i++) {
        const struct link_snapshot *link = &snapshot->links[i];

        if (!link->status->up || !link->status->served || link->status->lacks_daemon)
            continue;
        if (!helper_gets_ready(snapshot, has_helper ? HELPER_WAIT_MS : 0)) {
            doctor_finding("the helper mplscp-slowpath is not running; syslog says why");
            doctor_fix("mplscpctl reload %s", operand_quote(link->interface.name).text);
        }
        return;
    }
}

static void examine_ingress_policy(const struct link_status *status, const char *name)
{
    char next_step[sizeof(struct shell_word) + 32];

    if (strcmp(status->hook_fault, REASON_BUILT_WITHOUT_DAEMON) == 0) {
        doctor_note("%s: %s, so popped packets enter on lo", name, status->hook_fault);
        return;
    }
    if (status->up)
        snprintf(next_step, sizeof(next_step), "mplscpctl reload %s", operand_quote(name).text);
    else
        redial_command(status->pid, next_step, sizeof(next_step));
    if (status->up && status->hook_fault[0] != '\0')
        doctor_finding(
            "%s: what the peer sends under a popped label enters on lo, where a firewall "
            "may trust it: %s",
            name, status->hook_fault);
    else if (status->lacks_daemon)
        doctor_finding("%s has no mplscpd that can use eBPF", name);
    else if (status->class_fault[0] != '\0')
        doctor_finding("%s: the traffic class is not carried everywhere: %s", name,
                       status->class_fault);
    else
        return;
    if (status->lacks_daemon && runs_in_user_namespace())
        doctor_fix("run %s; to end this one: kill %d", daemon_remedy(false), status->pid);
    else if (status->lacks_daemon)
        doctor_fix("%s && %s", daemon_remedy(status->daemon_is_of_system), next_step);
    else
        doctor_fix("remove the cause, then: %s", next_step);
}

/*
 * For a link of release 0.1 or 0.2, which uses no mplscpd. Release 0.2 enforces its ingress policy
 * itself, so it gets only a note, though a plain packet that the host copies onto lo may loop.
 */
static void examine_release(const struct link_snapshot *link, bool helper_runs)
{
    const struct link_status *status = link->status;
    const char *name = link->interface.name;

    if (!status->has_policy || status->hook_fault[0] != '\0') {
        doctor_finding("%s runs an older release of mplscp, so what its peer sends under a popped "
                       "label enters on lo, where a firewall may trust it",
                       name);
    } else if (status->wants_old_helper && !helper_runs) {
        doctor_finding("%s runs an older release of mplscp, and has lost its helper", name);
    } else {
        doctor_note("%s runs an older release of mplscp until its pppd starts anew", name);
        return;
    }
    doctor_fix("start its pppd anew; to end it: kill %d", status->pid);
}

void examine_installation(const struct snapshot *snapshot)
{
    examine_modules(snapshot);
    examine_plugin();
    examine_programs(snapshot);
    examine_processes(snapshot);
    for (const struct link_snapshot *link = snapshot->links;
         link < snapshot->links + snapshot->count; link++) {
        if (link->away) {
            doctor_finding("%s: " REASON_AWAY ", so it carries no MPLS", link->interface.name);
            doctor_fix("move it back, or run its pppd in that namespace; to end this one: kill %d",
                       link->status->pid);
        } else if (!link->status->uses_daemon) {
            if (link->status->up)
                examine_release(link, snapshot->old_helper.runs);
        } else if (link->status->up || link->status->failed) {
            examine_ingress_policy(link->status, link->interface.name);
        }
    }
}
