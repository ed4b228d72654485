/* What happens to the links: rounds of random events under faults, each followed by a calm. */
#include <fcntl.h>
#include <unistd.h>

#include "tests/model/calls.h"
#include "tests/model/model.h"

enum {
    ROUNDS = 6,
    EVENTS_IN_A_ROUND = 40,
    CALM_MS = 90000, /* outlasts a wait for the daemon and the longest back-off */
    STOP_LONGEST_MS = 45000,
};

static bool is_sound(void)
{
    return world->violation[0] == '\0';
}

static void command(struct link *link, enum command command)
{
    static const char *const names[] = {
        [COMMAND_DIAL] = "dials",         [COMMAND_AUTHENTICATE] = "authenticates",
        [COMMAND_OPEN] = "opens MPLSCP",  [COMMAND_CLOSE] = "closes MPLSCP",
        [COMMAND_HANG_UP] = "is hung up", [COMMAND_EXIT] = "exits",
    };

    if (link->pid == 0 || !link->in_main_loop || link->stopped_until > world->now || !is_sound())
        return;
    trace("ppp%d %s", unit_of(link), names[command]);
    link_run(link, command);
}

/* One step towards Opened. */
static void advance(struct link *link)
{
    if (link->pid == 0 && !ctl_is_waiting(link)) {
        *link = (struct link){0};
        link->restricted = !one_in(5);
        link->required = one_in(5);
        link->shares = !one_in(3);
        link->has_ip = one_in(2);
        trace("ppp%d starts%s%s", unit_of(link), link->restricted ? ", mpls-accept routes" : "",
              link->required ? ", mpls-required" : "");
        link_start(link);
    }
    if (link->state == LINE_DEAD)
        command(link, COMMAND_DIAL);
    else if (link->state == LINE_DIALLING)
        command(link, COMMAND_AUTHENTICATE);
    else if (!link->opened)
        command(link, COMMAND_OPEN);
}

static void run_a_little(void)
{
    for (uint32_t turns = random_below(one_in(3) ? 60 : 6); turns > 0 && is_sound(); turns--)
        if (!schedule())
            sleep_until(world->now + 30);
}

static void bring_up(struct link *link)
{
    for (int step = 0; step < 3 && !link->opened && !one_in(10); step++) {
        advance(link);
        run_a_little();
    }
}

static void start_reloading_all(void)
{
    FOR_EACH_LINK (link)
        ctl_reload(link, RELOAD_FIRST_ROUND);
}

static void finish_reloading_all(void)
{
    FOR_EACH_LINK (link)
        while (ctl_is_waiting(link) && is_sound())
            pass_time(100);
    FOR_EACH_LINK (link)
        if (ctl_was_partly_done(link))
            ctl_reload(link, RELOAD_SECOND_ROUND);
}

static bool lock_is_free(void)
{
    struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    int fd = open(MODEL_ROOT "/lock", O_RDONLY);

    if (fd < 0)
        return true;
    fcntl(fd, F_GETLK, &whole);
    close(fd);
    return whole.l_type == F_UNLCK;
}

/* Linux cannot delete or replace "only if it is mine", so no program can win a race with a link. */
static void act_as_foreign_program(void)
{
    int key = (int)random_below(KEYS);

    if (!lock_is_free() || !fault_fires(FAULT_FOREIGN, 1))
        return;
    if (one_in(2))
        foreign_put(key);
    else
        foreign_delete(key);
}

static void strike(struct link *link)
{
    struct kernel_interface *eth1 = kernel_device(NULL, DEVICE_ETH1);

    if (link->pid != 0 && fault_fires(FAULT_LINK_KILLED, 5)) {
        trace("ppp%d is killed", unit_of(link));
        link_kill(link);
    } else if (link->in_main_loop && fault_fires(FAULT_LINK_STOPPED, 6)) {
        link->stopped_until = world->now + random_below(STOP_LONGEST_MS);
        trace("ppp%d is stopped until %.3f", unit_of(link), (double)link->stopped_until / 1000);
    } else if (daemon_runs() && fault_fires(FAULT_DAEMON_KILLED, 6)) {
        daemon_end(true);
        daemon_stopped_until = 0;
    } else if (daemon_stopped_until < world->now && fault_fires(FAULT_DAEMON_STOPPED, 6)) {
        daemon_stopped_until = world->now + random_below(one_in(2) ? STOP_LONGEST_MS : 3000);
        trace("mplscpd is stopped until %.3f", (double)daemon_stopped_until / 1000);
    } else if (fault_fires(FAULT_DEVICE_DOWN, 4)) {
        kernel_set_up(eth1, !eth1->up);
    } else {
        act_as_foreign_program();
    }
}

static void play_one_event(void)
{
    struct link *link = &world->links[random_below(LINKS)];
    uint32_t choice = random_below(100);

    if (choice < 25) {
        bring_up(link);
    } else if (choice < 50) {
        ctl_edit(one_in(6) ? NULL : link);
        ctl_reload(link, RELOAD_ALONE);
    } else if (choice < 54) {
        ctl_edit(NULL);
        start_reloading_all();
        if (one_in(2)) /* or mplscpctl is interrupted */
            finish_reloading_all();
    } else if (choice < 59 && link->opened) {
        command(link, COMMAND_CLOSE);
    } else if (choice < 66) {
        command(link, link->state != LINE_DEAD ? COMMAND_HANG_UP : COMMAND_EXIT);
    } else if (choice < 72) {
        pass_time(random_below(one_in(3) ? 20000 : 1000));
    } else {
        strike(link);
    }
    run_a_little();
}

static void calm_down(void)
{
    trace("faults stop");
    world->faults_on = 0;
    pass_time(CALM_MS);
    if (is_sound())
        rules_check_at_rest();
}

static int count_opened(void)
{
    int count = 0;

    FOR_EACH_LINK (link)
        count += link->opened;
    return count;
}

/* With no fault, and no other event, only a route that cannot be had may fail the command. */
static void reload_all_in_calm(void)
{
    int opened = count_opened();

    ctl_edit(NULL);
    start_reloading_all();
    finish_reloading_all();
    calm_down();
    if (count_opened() < opened)
        return; /* mpls-required has ended a link, and so freed its routes */
    FOR_EACH_LINK (link)
        if (ctl_was_partly_done(link))
            rules_check_refusal(link);
}

static void end_link(struct link *link)
{
    while (link->pid != 0 && is_sound()) {
        command(link, link->state != LINE_DEAD ? COMMAND_HANG_UP : COMMAND_EXIT);
        pass_time(10);
    }
}

/* One more link comes and goes, to clear up after those that were killed. */
static void end_all(void)
{
    struct link *last = world->links;

    FOR_EACH_LINK (link)
        end_link(link);
    for (int step = 0; step < 3 && is_sound(); step++) {
        advance(last);
        pass_time(1000);
    }
    end_link(last);
    if (daemon_runs())
        daemon_end(false);
    rules_check_nothing_left();
}

void scenario_play(unsigned int faults)
{
    kernel_start();
    ctl_start();
    FOR_EACH_LINK (link)
        bring_up(link);
    for (int round = 0; round < ROUNDS && is_sound(); round++) {
        /* Each round has some kinds of fault, so that the common ones do not hide the rare. */
        world->faults_on = faults & random_below(1U << FAULTS);
        for (int event = 0; event < EVENTS_IN_A_ROUND && is_sound(); event++)
            play_one_event();
        calm_down();
    }
    reload_all_in_calm();
    end_all();
    FOR_EACH_LINK (link)
        if (link->pid != 0)
            link_kill(link);
}
