/* The links' processes, and whose turn it is. A link talks to the scheduler on its stdin. */
#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "kernel-glue/ipc/daemon.h"
#include "tests/model/model.h"

int64_t daemon_stopped_until;

static int reap(struct link *link)
{
    int status = 0;

    waitpid(link->pid, &status, 0);
    close(link->socket);
    link->pid = 0;
    link->state = LINE_DEAD;
    link->opened = link->up = false;
    rules_link_closed(link);
    kernel_remove_ppp(link);
    rules_link_gone(link);
    return status;
}

static void await_end_of_turn(struct link *link)
{
    for (;;) {
        size_t count = 1;
        char kind;
        int fd;

        recv(link->socket, &kind, 1, MSG_PEEK); /* waits, which message_receive() does not */
        if (message_receive(link->socket, &kind, 1, &fd, &count) <= 0)
            break;
        if (kind == TURN_ENDS)
            return;
        daemon_start(fd);
        send(link->socket, "", 1, MSG_NOSIGNAL);
    }
    if (reap(link) != 0 || link->command != COMMAND_EXIT)
        violate("faults: the pppd of ppp%d has crashed", unit_of(link));
}

void link_start(struct link *link)
{
    int ends[2];
    pid_t child;

    socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends);
    child = fork();
    if (child == 0) {
        self = link;
        dup2(ends[1], STDIN_FILENO);
        syscall(SYS_close_range, STDERR_FILENO + 1, ~0U, 0);
        pppd_main();
    }
    close(ends[1]);
    link->pid = child;
    link->socket = ends[0];
    await_end_of_turn(link);
}

void link_run(struct link *link, enum command command)
{
    if (link->in_main_loop)
        link->command = command;
    link->has_mail = false;
    send(link->socket, "", 1, MSG_NOSIGNAL);
    await_end_of_turn(link);
    ctl_read_answers();
}

void link_kill(struct link *link)
{
    kill(link->pid, SIGKILL);
    reap(link);
}

static int64_t next_turn(const struct link *link)
{
    int64_t at = link->has_mail ? world->now : link->wakes_at;

    if (link->pid == 0)
        return NEVER;
    return at > link->stopped_until ? at : link->stopped_until;
}

/* Gives one process a turn. Returns false if all sleep. */
bool schedule(void)
{
    struct link *runnable[LINKS];
    uint32_t count = 0, choice;
    bool daemon_is_runnable = world->now >= daemon_stopped_until && daemon_has_work();

    FOR_EACH_LINK (link)
        if (next_turn(link) <= world->now)
            runnable[count++] = link;
    if (count + daemon_is_runnable == 0)
        return false;
    choice = random_below(count + daemon_is_runnable);
    if (choice == count)
        daemon_work();
    else
        link_run(runnable[choice], COMMAND_RUN);
    return true;
}

/* Moves the clock on, but not past the next process to wake. */
void sleep_until(int64_t end)
{
    FOR_EACH_LINK (link)
        if (next_turn(link) < end)
            end = next_turn(link);
    if (daemon_stopped_until > world->now && daemon_stopped_until < end)
        end = daemon_stopped_until;
    if (end > world->now)
        world->now = end;
    ctl_read_answers();
}

void pass_time(int64_t milliseconds)
{
    int64_t end = world->now + milliseconds;

    while (world->now < end && world->violation[0] == '\0')
        if (!schedule())
            sleep_until(end);
}
