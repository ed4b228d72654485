/* mplscpctl reload: each link's own pppd reads its route files and applies them. */
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "ctl/commands.h"
#include "ctl/snapshot.h"
#include "kernel-glue/ipc/control.h"
#include "kernel-glue/state/clock.h"
#include "kernel-glue/state/dialling.h"
#include "kernel-glue/state/lock.h"

enum {
    PATIENCE_SECONDS = 60, /* since the last answer of any link */
    CHECK_MS = 250,        /* how often to make sure that the pppds can still answer */
};

enum result {
    UNASKED,
    AWAITED,
    DONE,
    PARTLY_DONE, /* some routes were refused */
    FAILED,
};

struct reload {
    const struct link_snapshot *link;
    enum result result;
    char *summary;
};

/* fds[i] is the socket of reloads[i] while its answer is awaited, and -1 otherwise. */
struct reloads {
    const struct snapshot *snapshot;
    bool all;
    struct reload *reloads;
    struct pollfd *fds;
    size_t awaited;
};

static const char *name_of(const struct reload *reload)
{
    return reload->link->interface.name;
}

/* With --all, each line starts with the link's name. */
static void print_lines(FILE *out, const struct reloads *set, const char *name, const char *text)
{
    while (*text != '\0') {
        int length = (int)strcspn(text, "\n");

        fprintf(out, "%s%s%.*s\n", set->all ? name : "", set->all ? ": " : "", length, text);
        text += length + (text[length] != '\0');
    }
}

static void finish(struct reloads *set, size_t i, enum result result)
{
    if (set->fds[i].fd >= 0) {
        close(set->fds[i].fd);
        set->awaited--;
    }
    set->fds[i].fd = -1;
    set->reloads[i].result = result;
}

static void ask(struct reloads *set, size_t i, enum reload_round round)
{
    struct reload *reload = &set->reloads[i];
    int fd = control_send(&set->snapshot->registry, reload->link->entry->id, CONTROL_RELOAD,
                          (char)round);

    if (fd < 0) {
        if (errno == EACCES)
            fail("reload needs root");
        else
            fail("%s: cannot reach pppd: %s", name_of(reload), strerror(errno));
        finish(set, i, FAILED);
        return;
    }
    set->fds[i] = (struct pollfd){.fd = fd, .events = POLLIN};
    set->awaited++;
    reload->result = AWAITED;
    if (reload->link->status->listening)
        return;
    print_lines(stdout, set, name_of(reload),
                "queued: pppd will reload when the link is next up, and log the result");
    finish(set, i, DONE);
}

/* Returns false if there is none yet. */
static bool take_answer(struct reloads *set, size_t i)
{
    struct reload *reload = &set->reloads[i];
    char answer[CONTROL_ANSWER_MAX + 1];
    ssize_t length = recv(set->fds[i].fd, answer, sizeof(answer) - 1, 0);

    if (length <= 0)
        return false;
    answer[length] = '\0';
    free(reload->summary);
    reload->summary = NULL;
    if (answer[0] == CONTROL_FAILED) {
        print_lines(stderr, set, name_of(reload), answer + 1);
        finish(set, i, FAILED);
    } else {
        reload->summary = strdup(answer + 1);
        finish(set, i, answer[0] == CONTROL_DONE ? DONE : PARTLY_DONE);
    }
    return true;
}

/* NULL if its pppd may still answer. */
static const char *why_no_answer_will_come(const struct reloads *set, const struct reload *reload)
{
    struct link_status status;
    bool alive;

    registry_read_locked(&set->snapshot->registry, reload->link->entry->id, REGISTRY_STATUS,
                         &status, sizeof(status), &alive);
    if (!alive)
        return "the link went down before its pppd answered";
    if (!status.listening)
        return "the link went down; if pppd dials again, it reloads first";
    if (process_is_stopped(status.pid))
        return "its pppd is stopped; it reloads when it is continued";
    return NULL;
}

static void give_up_on_the_silent(struct reloads *set, bool out_of_time)
{
    for (size_t i = 0; i < set->snapshot->count; i++) {
        const struct reload *reload = &set->reloads[i];
        const char *why;

        if (reload->result != AWAITED)
            continue;
        why = why_no_answer_will_come(set, reload);
        /* It may have answered just before it went. */
        if ((why == NULL && !out_of_time) || take_answer(set, i))
            continue;
        if (why != NULL)
            fail("%s: %s", name_of(reload), why);
        else
            fail("%s: no answer from pppd in %d s; its log will show the result", name_of(reload),
                 PATIENCE_SECONDS);
        finish(set, i, FAILED);
    }
}

/* Asks every link whose result so far is `those`, all at once, and waits for their answers. */
static void run_round(struct reloads *set, enum result those, enum reload_round round)
{
    int64_t answered_at;

    for (size_t i = 0; i < set->snapshot->count; i++)
        if (set->reloads[i].result == those)
            ask(set, i, round);
    answered_at = now_milliseconds();
    while (set->awaited > 0) {
        size_t before = set->awaited;

        poll(set->fds, set->snapshot->count, CHECK_MS);
        for (size_t i = 0; i < set->snapshot->count; i++)
            if (set->fds[i].fd >= 0 && set->fds[i].revents != 0)
                take_answer(set, i);
        if (set->awaited < before)
            answered_at = now_milliseconds();
        else
            give_up_on_the_silent(set, now_milliseconds() - answered_at > PATIENCE_SECONDS * 1000L);
    }
}

static void print_refused(const struct reloads *set, const struct reload *reload)
{
    struct vector routes = {0};
    struct problem problem;

    if (!route_report_read(&set->snapshot->registry, reload->link->entry, &routes, &problem))
        fail("%s: %s", name_of(reload), problem.text);
    for (size_t i = 0; i < routes.count; i++) {
        const struct route_report *report = (const struct route_report *)routes.items + i;
        char text[ROUTE_TEXT_SIZE];

        if (report->reason[0] == '\0' || report->remark != REMARK_REFUSED)
            continue;
        route_format(&report->route, text);
        fprintf(stderr, "%s%sroute \"%s\" refused: %s\n", set->all ? name_of(reload) : "",
                set->all ? ": " : "", text, report->reason);
    }
    route_report_free(&routes);
}

/* Standard output has the counts alone, for scripts. The next line says which files were read. */
static void print_summary(const struct reloads *set, const struct reload *reload)
{
    char *rest = reload->summary;

    print_lines(stdout, set, name_of(reload), strsep(&rest, "\n"));
    fflush(stdout);
    if (rest != NULL)
        print_lines(stderr, set, name_of(reload), rest);
}

/* A server has more links than the usual limit of 1,024 descriptors allows for. */
static void allow_a_socket_for_each_link(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return;
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
}

static int reload_links(struct reloads *set)
{
    int status = EXIT_SUCCESS;

    for (size_t i = 0; i < set->snapshot->count; i++) {
        set->reloads[i].link = &set->snapshot->links[i];
        set->fds[i].fd = -1;
    }
    if (set->all) {
        allow_a_socket_for_each_link();
        run_round(set, UNASKED, RELOAD_FIRST_ROUND);
        run_round(set, PARTLY_DONE, RELOAD_SECOND_ROUND);
    } else {
        run_round(set, UNASKED, RELOAD_ALONE);
    }
    for (size_t i = 0; i < set->snapshot->count; i++) {
        const struct reload *reload = &set->reloads[i];

        if (reload->summary != NULL && reload->result != FAILED)
            print_summary(set, reload);
        if (reload->result == PARTLY_DONE)
            print_refused(set, reload);
        if (reload->result != DONE)
            status = EXIT_FAILURE;
        free(reload->summary);
    }
    return status;
}

/* A pppd that is between two dials has no control socket. Returns false if one was not reached. */
static bool queue_for_dialling_pppds(void)
{
    struct vector pppds = {0};
    struct registry registry;
    struct problem reported_later;
    bool reached = true;

    if (!registry_open(&registry, &reported_later))
        return false;
    dialling_list(registry.namespace, true, &pppds);
    for (size_t i = 0; i < pppds.count; i++) {
        const struct dialling_pppd *pppd = (struct dialling_pppd *)pppds.items + i;

        if (pppd->reload)
            printf("pppd %d: queued: it will reload when it has dialled, and log the result\n",
                   pppd->pid);
        else
            fail("pppd %d is dialling, and could not be told; reload needs root", pppd->pid);
        reached &= pppd->reload;
    }
    reached &= !pppds.failed;
    vector_free(&pppds);
    registry_close(&registry);
    return reached;
}

int command_reload(const struct invocation *invocation)
{
    struct snapshot snapshot;
    struct reloads set = {.snapshot = &snapshot, .all = invocation->flags[FLAG_ALL] != NULL};
    bool reached = true;
    int status;

    /* First, so that one which connects meanwhile is among the links. */
    if (set.all)
        reached = queue_for_dialling_pppds();
    if (!snapshot_take(&snapshot, set.all ? NULL : invocation->operands[0]))
        return EXIT_FAILURE;
    set.reloads = calloc(snapshot.count + 1, sizeof(*set.reloads));
    set.fds = calloc(snapshot.count + 1, sizeof(*set.fds));
    if (set.reloads == NULL || set.fds == NULL)
        status = fail("out of memory");
    else
        status = reload_links(&set);
    if (snapshot.count == 0)
        puts("no pppd with mplscp.so has a link in this network namespace");
    free(set.reloads);
    free(set.fds);
    snapshot_free(&snapshot);
    return reached ? status : EXIT_FAILURE;
}
