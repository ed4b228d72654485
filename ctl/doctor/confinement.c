/*
 * Searches /proc for processes that cannot work and cannot report it in a status file: a pppd with
 * the plugin that may not write to /run or /proc/sys, and an mplscpd or mplscp-slowpath that a
 * signal has stopped.
 */
#include <dirent.h>
#include <linux/capability.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include "ctl/doctor/checks.h"
#include "ctl/doctor/findings.h"
#include "kernel-glue/state/lock.h"

struct proc_path {
    char text[64];
};

static struct proc_path path_of(pid_t pid, const char *rest)
{
    struct proc_path path;

    snprintf(path.text, sizeof(path.text), "/proc/%d/%s", pid, rest);
    return path;
}

/* Reads the first line of /proc/PID/FILE that contains `words`, without its newline. */
static bool find_line(pid_t pid, const char *file, const char *words, char *line, int size)
{
    FILE *stream = fopen(path_of(pid, file).text, "re");
    bool found = false;

    while (stream != NULL && !found && fgets(line, size, stream) != NULL)
        found = strstr(line, words) != NULL;
    if (stream != NULL)
        fclose(stream);
    line[found ? strcspn(line, "\n") : 0] = '\0';
    return found;
}

/* Returns the name of the systemd system service that the process runs in, or NULL. */
static const char *unit_of(pid_t pid, char *line, int size)
{
    if (!find_line(pid, "cgroup", ".service\n", line, size))
        return NULL;
    return strstr(line, "/system.slice/") != NULL ? strrchr(line, '/') + 1 : NULL;
}

void redial_command(pid_t pid, char *command, size_t size)
{
    char line[512];
    const char *unit = unit_of(pid, line, sizeof(line));

    /* Restart only ppp@: another unit, such as a PPPoE server, may run many links. */
    if (unit != NULL && strncmp(unit, "ppp@", strlen("ppp@")) == 0)
        snprintf(command, size, "systemctl restart %s", shell_quote(unit).text);
    else
        snprintf(command, size, "kill -HUP %d", pid);
}

static bool is_read_only(pid_t pid, const char *folder)
{
    struct proc_path path = path_of(pid, "root");
    struct statvfs status;

    text_append(path.text, sizeof(path.text), "%s", folder);
    return statvfs(path.text, &status) == 0 && (status.f_flag & ST_RDONLY);
}

static void report_read_only(pid_t pid, const char *folder, const char *setting)
{
    char line[512];
    const char *name = unit_of(pid, line, sizeof(line));
    struct shell_word unit = shell_quote(name != NULL ? name : "");

    doctor_finding("pppd %d cannot write to %s, so its link carries no MPLS", pid, folder);
    if (name == NULL)
        doctor_fix("nsenter -t %d -m mount -o remount,bind,rw %s && kill -HUP %d", pid, folder,
                   pid);
    else
        doctor_fix("mkdir -p /etc/systemd/system/%s.d && printf '[Service]\\n%s\\n' "
                   ">>/etc/systemd/system/%s.d/mplscp.conf && systemctl daemon-reload && "
                   "systemctl restart %s",
                   unit.text, setting, unit.text, unit.text);
}

static bool has_working_link(const struct snapshot *snapshot, pid_t pid)
{
    for (size_t i = 0; i < snapshot->count; i++)
        if (snapshot->links[i].status->pid == pid)
            return !snapshot->links[i].status->failed;
    return false;
}

/* From 2.5.4, pppd may run as an ordinary user with CAP_NET_ADMIN, who cannot write to /run. */
static bool lacks_permission(pid_t pid)
{
    struct stat folder;
    char line[512];

    if (stat(path_of(pid, "root" REGISTRY_ROOT).text, &folder) != 0 &&
        stat(path_of(pid, "root/run").text, &folder) != 0)
        return false;
    if ((folder.st_mode & (S_IWGRP | S_IWOTH)) ||
        !find_line(pid, "status", "CapEff:", line, sizeof(line)))
        return false;
    if (strtoull(line + strlen("CapEff:"), NULL, 16) & CAP_TO_MASK(CAP_DAC_OVERRIDE))
        return false;
    if (!find_line(pid, "status", "Uid:", line, sizeof(line)))
        return false;
    return strtoul(strrchr(line, '\t'), NULL, 10) != folder.st_uid;
}

static void examine_pppd(const struct snapshot *snapshot, pid_t pid)
{
    struct stat unused;
    char line[512];

    if (has_working_link(snapshot, pid) ||
        !find_line(pid, "maps", "/mplscp.so", line, sizeof(line)))
        return;
    if (is_read_only(pid, REGISTRY_ROOT) ||
        (is_read_only(pid, "/run") && stat(path_of(pid, "root" REGISTRY_ROOT).text, &unused) != 0))
        report_read_only(pid, "/run", "ReadWritePaths=/run");
    if (is_read_only(pid, "/proc/sys/net"))
        report_read_only(pid, "/proc/sys", "ProtectKernelTunables=no");
    if (lacks_permission(pid)) {
        doctor_finding("pppd %d may not write to " REGISTRY_ROOT ", so its link carries no MPLS",
                       pid);
        doctor_fix("run it as root, and let root own " REGISTRY_ROOT "; to end it: kill %d", pid);
    }
}

static bool is_in_namespace(const struct snapshot *snapshot, pid_t pid)
{
    struct stat namespace;

    return stat(path_of(pid, "ns/net").text, &namespace) == 0 &&
           namespace.st_ino == snapshot->registry.namespace;
}

void examine_processes(const struct snapshot *snapshot)
{
    DIR *processes = opendir("/proc");

    for (const struct dirent *entry; processes != NULL && (entry = readdir(processes)) != NULL;) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        char name[32];

        if (!find_line(pid, "comm", "", name, sizeof(name)) || !is_in_namespace(snapshot, pid))
            continue;
        if (strstr(name, "pppd") != NULL)
            examine_pppd(snapshot, pid);
        if ((strcmp(name, "mplscpd") == 0 || strcmp(name, "mplscp-slowpath") == 0) &&
            process_is_stopped(pid)) {
            doctor_finding("%s, process %d, is stopped", name, pid);
            doctor_fix("kill -CONT %d", pid);
        }
    }
    if (processes != NULL)
        closedir(processes);
}
