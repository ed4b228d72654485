#include "kernel-glue/bpf/programs.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include <link.skel.h>

uint32_t object_id(int fd)
{
    struct {
        uint32_t type, id;
    } start = {0}; /* of both bpf_prog_info and bpf_map_info */
    uint32_t size = sizeof(start);

    bpf_obj_get_info_by_fd(fd, &start, &size);
    return start.id;
}

static void keep_objects(const struct link_bpf *loaded, struct programs *programs,
                         struct program_ids *ids)
{
    const int theirs[OBJECT_COUNT] = {
        [PROGRAM_LINK] = bpf_program__fd(loaded->progs.mplscp_link),
        [PROGRAM_LAST_HOP] = bpf_program__fd(loaded->progs.mplscp_last_hop),
        [PROGRAM_EVENTS] = bpf_program__fd(loaded->progs.mplscp_events),
        [PROGRAM_CLASS_IN] = bpf_program__fd(loaded->progs.mplscp_tc_in),
        [PROGRAM_CLASS_IN_ETHERNET] = bpf_program__fd(loaded->progs.mplscp_tc_in_e),
        [PROGRAM_CLASS_OUT] = bpf_program__fd(loaded->progs.mplscp_tc_out),
        [PROGRAM_CLASS_OUT_ETHERNET] = bpf_program__fd(loaded->progs.mplscp_tc_out_e),
        [MAP_LINKS] = bpf_map__fd(loaded->maps.links),
        [MAP_LINK_SLOTS] = bpf_map__fd(loaded->maps.link_slots),
        [MAP_COUNTERS] = bpf_map__fd(loaded->maps.counters),
        [MAP_LABELS] = bpf_map__fd(loaded->maps.labels),
        [MAP_EVENT_FILTERS] = bpf_map__fd(loaded->maps.event_filters),
        [MAP_CLASSES_IN_USE] = bpf_map__fd(loaded->maps.bss),
    };

    for (size_t i = 0; i < OBJECT_COUNT; i++) {
        programs->fd[i] = fcntl(theirs[i], F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
        ids->id[i] = object_id(programs->fd[i]);
    }
}

bool programs_load(struct programs *programs, struct program_ids *ids, struct problem *problem)
{
    struct link_bpf *loaded;
    sigset_t all, before;
    int error;

    libbpf_set_print(NULL); /* pppd's standard error may be the serial line */
    /* The verifier gives up when a signal arrives. */
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    loaded = link_bpf__open_and_load();
    error = errno;
    sigprocmask(SIG_SETMASK, &before, NULL);
    if (loaded == NULL)
        return complain(problem, "cannot load the eBPF programs: %s", strerror(error));
    keep_objects(loaded, programs, ids);
    link_bpf__destroy(loaded);
    for (size_t i = 0; i < OBJECT_COUNT; i++) {
        if (programs->fd[i] < 0) {
            programs_close(programs);
            return complain(problem, "cannot load the eBPF programs: %s", strerror(EMFILE));
        }
    }
    return true;
}

int programs_open(struct programs *programs, const struct program_ids *ids)
{
    int error = 0;

    for (size_t i = 0; i < OBJECT_COUNT; i++) {
        int fd = (i < MAP_LINKS ? bpf_prog_get_fd_by_id : bpf_map_get_fd_by_id)(ids->id[i]);

        programs->fd[i] = fd >= 0 ? fd : -1;
        if (fd < 0 && error != ENOENT)
            error = errno;
    }
    return error;
}

void programs_close(struct programs *programs)
{
    for (size_t i = 0; i < OBJECT_COUNT; i++) {
        if (programs->fd[i] >= 0)
            close(programs->fd[i]);
        programs->fd[i] = -1;
    }
}
