#include "ctl/doctor/installation.h"

#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "ctl/doctor/findings.h"
#include "kernel-glue/netlink/settings.h"

#define MODULES "mpls_router mpls_iptunnel"
#define REINSTALL "reinstall mplscp: apt install --reinstall mplscp, or make install"

/* Only fixed text reaches the shell. */
#define SYSTEM_COMMAND(text) "PATH=\"$PATH:/usr/sbin:/sbin\" " text " 2>&1 </dev/null"

/* Keeps the first line that is more than a report of success. */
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

static void examine_modules(const struct survey *survey)
{
    const char *missing = mpls_missing_module();
    char complaint[400];

    if (missing == NULL)
        return;
    if (!succeeds(SYSTEM_COMMAND("modinfo -F parm " MODULES), complaint, sizeof(complaint))) {
        doctor_finding("the kernel module %s is missing (%s)", missing, complaint);
        doctor_fix("install or boot a kernel with CONFIG_MPLS_ROUTING and CONFIG_MPLS_IPTUNNEL, "
                   "then: modprobe -a " MODULES);
    } else if (survey->count > 0) {
        doctor_finding("the kernel module %s is not loaded", missing);
        doctor_fix("modprobe -a " MODULES);
    } else {
        doctor_note("%s is not loaded yet; the first link will run modprobe -a " MODULES, missing);
    }
}

/* pppd is the judge: it loads the plugin as it would for a call, and then only prints. */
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

static void examine_helper(const struct survey *survey)
{
    if (access(HELPER_PATH, X_OK) != 0) {
        doctor_finding("the helper %s is missing, so oversized packets vanish", HELPER_PATH);
        doctor_fix(REINSTALL);
    }
    for (size_t i = 0; i < survey->count && !survey->helper_runs; i++) {
        const struct surveyed_link *link = &survey->links[i];

        if (link->status->up && link->status->wants_helper) {
            doctor_finding("the helper mplscp-slowpath is not running; syslog says why");
            doctor_fix("mplscpctl reload %s", shell_quote(link->interface.name).text);
            return;
        }
    }
}

static void examine_hooks(const struct link_status *status, const char *name)
{
    if (!status->has_policy) {
        doctor_finding("%s runs an older release of mplscp, so what its peer sends under a popped "
                       "label enters on lo, where a firewall may trust it",
                       name);
        doctor_fix("start its pppd anew; to end it: kill %d", status->pid);
    }
    if (status->hook_fault[0] != '\0') {
        doctor_finding(
            "%s: what the peer sends under a popped label enters on lo, where a firewall "
            "may trust it: %s",
            name, status->hook_fault);
        doctor_fix("remove the cause (eBPF needs CAP_SYS_ADMIN), then redial: kill -HUP %d",
                   status->pid);
    }
    if (status->class_fault[0] != '\0') {
        doctor_finding("%s: the traffic class is not carried everywhere: %s", name,
                       status->class_fault);
        doctor_fix("remove the cause, then: mplscpctl reload %s", shell_quote(name).text);
    }
}

void examine_installation(const struct survey *survey)
{
    examine_modules(survey);
    examine_plugin();
    examine_helper(survey);
    for (size_t i = 0; i < survey->count; i++)
        if (survey->links[i].status->up)
            examine_hooks(survey->links[i].status, survey->links[i].interface.name);
}
