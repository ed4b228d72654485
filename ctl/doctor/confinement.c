#include "ctl/doctor/confinement.h"

#include <dirent.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include "ctl/doctor/findings.h"

struct proc_path {
    char text[64];
};

static struct proc_path path_of(pid_t pid, const char *rest)
{
    struct proc_path path;

    snprintf(path.text, sizeof(path.text), "/proc/%d/%s", pid, rest);
    return path;
}

/* Keeps the first line that has these words, without its end. */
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

/* The system service that it runs in, or NULL. */
static const char *unit_of(pid_t pid, char *line, int size)
{
    return find_line(pid, "cgroup", ".service\n", line, size) &&
                   strstr(line, "/system.slice/") != NULL
               ? strrchr(line, '/') + 1
               : NULL;
}

void redial_command(pid_t pid, char *command, size_t size)
{
    char line[512];
    const char *unit = unit_of(pid, line, sizeof(line));

    /* Any other unit may be the server of many callers, or NetworkManager. */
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

static void report(pid_t pid, const char *folder, const char *setting)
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

static bool is_sound(const struct survey *survey, pid_t pid)
{
    for (size_t i = 0; i < survey->count; i++)
        if (survey->links[i].status->pid == pid)
            return !survey->links[i].status->failed;
    return false;
}

void examine_confinement(const struct survey *survey)
{
    DIR *processes = opendir("/proc");

    for (const struct dirent *entry; processes != NULL && (entry = readdir(processes)) != NULL;) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        struct stat namespace;
        char line[512];

        if (!find_line(pid, "comm", "pppd", line, sizeof(line)) || is_sound(survey, pid) ||
            stat(path_of(pid, "ns/net").text, &namespace) != 0 ||
            namespace.st_ino != survey->registry.namespace ||
            !find_line(pid, "maps", "/mplscp.so", line, sizeof(line)))
            continue;
        if (is_read_only(pid, REGISTRY_ROOT) ||
            (is_read_only(pid, "/run") &&
             stat(path_of(pid, "root" REGISTRY_ROOT).text, &namespace) != 0))
            report(pid, "/run", "ReadWritePaths=/run");
        if (is_read_only(pid, "/proc/sys/net"))
            report(pid, "/proc/sys", "ProtectKernelTunables=no");
    }
    if (processes != NULL)
        closedir(processes);
}
