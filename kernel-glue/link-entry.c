/*
 * Creates, updates and removes a link's status file in /run, and keeps the interface's name and
 * index in it current when the interface is renamed or moved.
 */
#include "kernel-glue/link-entry.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "kernel-glue/routes/route-report.h"
#include "kernel-glue/unit-search.h"

bool link_entry_open(struct link_entry *entry, struct nl_sock *socket, const char *name, int unit,
                     struct problem *problem)
{
    *entry = (struct link_entry){.registry.directory = -1, .fd = -1};
    if (!interface_get(socket, 0, name, &entry->link, problem))
        return false;
    entry->status = (struct link_status){
        .pid = getpid(),
        .ifindex = entry->link.index,
        .unit = unit,
        .report_format = ROUTE_REPORT_FORMAT,
        .has_policy = true,
        .class = CLASS_POLICY_DEFAULT,
        .uses_daemon = true,
    };
    memcpy(entry->status.interface, entry->link.name, sizeof(entry->link.name));
    if (!registry_make_id(entry->link.index, entry->id, problem))
        return false;
    entry->fd = registry_enrol(&entry->registry, entry->id, &entry->status, problem);
    return entry->fd >= 0;
}

/* Leaves the index at 0 if the interface is not in this namespace. */
static bool find_interface(struct link_entry *entry, struct nl_sock *socket,
                           struct problem *problem)
{
    if (!entry->status.away) {
        if (!interface_get(socket, entry->status.ifindex, NULL, &entry->link, problem) &&
            errno != ENODEV)
            return false;
        if (interface_is_local_ppp(&entry->link))
            return true;
    }
    return unit_search(socket, &entry->link, problem);
}

bool link_entry_read_interface(struct link_entry *entry, struct nl_sock *socket,
                               struct problem *problem)
{
    struct link_status *status = &entry->status;
    bool was_away = status->away;
    int old_index = status->ifindex;

    if (!find_interface(entry, socket, problem))
        return false;
    status->away = entry->link.index == 0;
    if (!status->away) {
        status->ifindex = entry->link.index;
        memcpy(status->interface, entry->link.name, sizeof(entry->link.name));
    }
    /* mplscpctl finds the interface by these two. */
    if (status->away != was_away || status->ifindex != old_index)
        link_entry_publish(entry);
    if (status->away)
        return complain(problem, REASON_AWAY);
    return true;
}

void link_entry_publish(const struct link_entry *entry)
{
    registry_publish(entry->fd, &entry->status);
}

bool link_entry_restore(struct link_entry *entry, bool *restored, struct problem *problem)
{
    struct registry registry;
    struct stat file;
    int fd;

    *restored = false;
    if (fstat(entry->fd, &file) == 0 && file.st_nlink > 0)
        return true;
    fd = registry_enrol(&registry, entry->id, &entry->status, problem);
    if (fd < 0)
        return false;
    close(entry->fd);
    close(entry->registry.directory);
    entry->fd = fd;
    entry->registry = registry;
    *restored = true;
    return true;
}

void link_entry_close(struct link_entry *entry, bool keep_files)
{
    if (!keep_files)
        registry_forget(&entry->registry, entry->id);
    close(entry->fd);
    entry->fd = -1;
}
