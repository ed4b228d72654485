/*
 * What must hold. A violation's first word names its rule:
 *
 *   ingress  A link with an accept list lets in only labels whose routes are its own.
 *   routes   A route that a link has and still names is never deleted, and is replaced only by
 *            what that link wants or by a link with a lower metric. mpls-required ends no link
 *            that has a route for every line.
 *   foreign  No link touches another program's route.
 *   faults   Once faults stop, every link gets what it can have, without a redial. A label is
 *            with a link of the lowest metric.
 *   truth    A reload is answered, and says "done" only if it is. A link reports what is there.
 *   left     When all links have ended, nothing of theirs remains.
 */
#include <glob.h>

#include "tests/model/calls.h"
#include "tests/model/model.h"

static bool is_ours(const struct kernel_route *route)
{
    return route->serial != 0 && route->protocol == ROUTE_PROTOCOL;
}

static uint32_t line_bit(struct line line)
{
    if (line.device == DEVICE_NONE)
        return 0;
    return 1U << (line.device * OUT_LABELS + line.out - FIRST_OUT_LABEL);
}

static uint32_t metric_bit(struct line line)
{
    return line.device != DEVICE_NONE ? 1U << line.metric : 0;
}

/* The bit of the line by which this link would have asked for the route, or 0. */
static uint32_t route_bit(const struct link *link, const struct kernel_route *route)
{
    for (enum device device = DEVICE_LO; is_ours(route) && device <= DEVICE_PPP; device++)
        if (kernel_device(link, device)->index == route->ifindex)
            return line_bit((struct line){.device = device, .out = route->out});
    return 0;
}

static bool names(const struct link *link, int key)
{
    return link->opened && link->history.wanted[key].device != DEVICE_NONE;
}

static bool has_its_line(const struct link *link, int key)
{
    return (route_bit(link, &world->routes[key]) & line_bit(link->history.wanted[key])) != 0;
}

static bool has_an_earlier_line(const struct link *link, int key)
{
    return (route_bit(link, &world->routes[key]) & link->history.wanted_ever[key]) != 0;
}

/* By some line that each has had, `a` has a lower metric than `b`. */
static bool may_outrank(const struct link *a, const struct link *b, int key)
{
    uint32_t metrics = a->history.metrics_ever[key], lowest = metrics & -metrics;

    return a != b && metrics != 0 && b->history.metrics_ever[key] >= 2 * lowest;
}

/* The label may be on its way to or from this link, or with a better one. */
static bool may_stand_by(const struct link *link, int key)
{
    /* A route that its link is about to delete counts as having metric 0. */
    if (link->history.wanted[key].metric != 0 && is_ours(&world->routes[key]))
        return true;
    FOR_EACH_LINK (other)
        if (may_outrank(link, other, key) || may_outrank(other, link, key))
            return true;
    return false;
}

static bool takes_labelled_packets(const struct link *link)
{
    const struct kernel_interface *interface = kernel_device(link, DEVICE_PPP);

    return link->passes && interface->up && interface->input;
}

static bool accepts(const struct link *link, int key)
{
    return (link->accepted & KEY_BIT(key)) != 0;
}

void rules_check_ingress(void)
{
    FOR_EACH_LINK (link) {
        if (!link->restricted || !takes_labelled_packets(link))
            continue;
        if (!link->filtered)
            violate("ingress: ppp%d lets every label in", unit_of(link));
        for (int key = 0; key < LABEL_KEYS; key++)
            if (accepts(link, key) && !(link->history.disturbed & KEY_BIT(key)) &&
                !has_an_earlier_line(link, key))
                violate("ingress: ppp%d lets in %s, which is %s", unit_of(link), key_text(key),
                        world->routes[key].serial != 0 ? "not its own" : "free for anyone");
    }
}

static void lose_route(struct link *link, int key)
{
    link->history.holds &= ~KEY_BIT(key);
    link->history.used &= ~KEY_BIT(key);
    link->history.lacked_a_route |= names(link, key);
}

void rules_route_lost(int key)
{
    FOR_EACH_LINK (link) {
        link->history.disturbed |= KEY_BIT(key);
        lose_route(link, key);
    }
}

void rules_before_change(int key, const struct kernel_route *successor)
{
    if (self == NULL) {
        rules_route_lost(key);
        return;
    }
    if (world->routes[key].serial != 0 && !is_ours(&world->routes[key]))
        violate("foreign: ppp%d touches another program's %s", unit_of(self), key_text(key));
    FOR_EACH_LINK (link) {
        if (!(link->history.holds & KEY_BIT(key)))
            continue;
        if (successor == NULL)
            violate("routes: ppp%d deletes %s, which ppp%d still names", unit_of(self),
                    key_text(key), unit_of(link));
        else if (route_bit(link, successor) & link->history.wanted_lately[key])
            continue;
        else if (may_outrank(self, link, key))
            lose_route(link, key);
        else
            violate("routes: ppp%d replaces %s by what ppp%d does not want", unit_of(self),
                    key_text(key), unit_of(link));
    }
}

/* Until it passes labelled packets, a link may withdraw its routes and start again. */
static void note_if_held(int key)
{
    if (self->passes && names(self, key) && has_its_line(self, key) &&
        self->history.seen[key] == world->routes[key].serial)
        self->history.holds |= KEY_BIT(key);
}

void rules_link_passes(void)
{
    for (int key = 0; key < KEYS; key++)
        note_if_held(key);
    rules_check_ingress();
}

void rules_after_change(int key)
{
    if (world->routes[key].serial == 0)
        world->orphaned &= ~KEY_BIT(key);
    if (self != NULL && world->routes[key].serial != 0) {
        rules_route_seen(key);
        note_if_held(key);
    }
    rules_check_ingress();
}

void rules_route_seen(int key)
{
    if (!self->opened || !has_its_line(self, key))
        return;
    self->history.seen[key] = world->routes[key].serial;
    self->history.used |= KEY_BIT(key);
}

void rules_files_read(const struct line wanted[KEYS])
{
    struct history *history = &self->history;

    if (memcmp(history->wanted, wanted, sizeof(history->wanted)) == 0)
        return;
    for (int key = 0; key < KEYS; key++) {
        if (memcmp(&wanted[key], &history->wanted[key], sizeof(*wanted)) != 0)
            trace("wants %s", line_text(key, wanted[key]));
        history->wanted[key] = wanted[key];
        history->wanted_ever[key] |= line_bit(wanted[key]);
        history->wanted_lately[key] |= line_bit(wanted[key]);
        history->metrics_ever[key] |= metric_bit(wanted[key]);
        if (!names(self, key))
            history->holds &= ~KEY_BIT(key);
        history->lacked_a_route |= names(self, key) && !(history->holds & KEY_BIT(key));
    }
}

void rules_report_written(uint64_t installed)
{
    struct history *history = &self->history;

    history->reported = installed;
    for (int key = 0; key < KEYS; key++) {
        if (!(installed & KEY_BIT(key)) || !names(self, key))
            continue;
        history->wanted_lately[key] = line_bit(history->wanted[key]);
        note_if_held(key);
    }
}

static uint64_t named_keys(const struct link *link)
{
    uint64_t keys = 0;

    for (int key = 0; key < KEYS; key++)
        keys |= names(link, key) ? KEY_BIT(key) : 0;
    return keys;
}

void rules_reload_sent(struct link *link)
{
    if (link->in_main_loop && link->wakes_at > world->now)
        link->history.lacked_a_route = link->history.holds != named_keys(link);
}

void rules_reload_read(void)
{
    self->history.reloads_while_opened = self->opened;
}

void rules_link_closed(struct link *link)
{
    link->history.holds = 0;
    link->history.lacked_a_route = true;
    memset(link->history.seen, 0, sizeof(link->history.seen));
}

/* The next link to change routes clears up after one that was killed, or that met a fault. */
void rules_link_gone(struct link *link)
{
    if (link->pid == 0 || link->faults > 0)
        world->orphaned |= link->history.used;
    link->history.used = link->history.disturbed = 0;
    for (int key = 0; key < KEYS; key++)
        link->history.wanted_ever[key] = line_bit(link->history.wanted[key]);
}

void rules_link_ended_by_plugin(void)
{
    if (!self->required || (self->up && !self->history.lacked_a_route))
        violate("routes: ppp%d is hung up, though it lacks no route", unit_of(self));
}

void rules_check_reload(const struct link *link)
{
    if (!link->history.reloads_while_opened)
        return;
    if (!link->opened)
        violate("truth: a reload of ppp%d is done, though MPLSCP has closed", unit_of(link));
    for (int key = 0; key < KEYS; key++) {
        if ((link->history.disturbed & KEY_BIT(key)) || may_stand_by(link, key))
            continue;
        if (names(link, key) && !has_its_line(link, key))
            violate("truth: a reload of ppp%d is done without \"%s\"", unit_of(link),
                    line_text(key, link->history.wanted[key]));
        if (link->restricted && key < LABEL_KEYS && accepts(link, key) != names(link, key))
            violate("truth: a reload of ppp%d is done, but its accept list is wrong about %s",
                    unit_of(link), key_text(key));
    }
}

static bool kernel_would_take(const struct link *link, int key)
{
    enum device device = link->history.wanted[key].device;

    return device != DEVICE_MISSING && (key < LABEL_KEYS || kernel_device(link, device)->up);
}

static bool want_the_same(const struct link *a, const struct link *b, int key)
{
    struct line line = a->history.wanted[key];

    return a == b ||
           (line_bit(line) == line_bit(b->history.wanted[key]) && line.device != DEVICE_PPP);
}

static bool outranks(const struct link *a, const struct link *b, int key)
{
    return a->history.wanted[key].metric < b->history.wanted[key].metric;
}

/* Not if either waits with an older line: that route changes only for all who share it. */
static bool must_yield(const struct link *holder, const struct link *link, int key)
{
    return has_its_line(holder, key) && outranks(link, holder, key) &&
           !has_an_earlier_line(link, key);
}

/* The route that is there keeps this link's line out, and rightly so. */
static bool is_kept_out(const struct link *link, int key)
{
    if (!is_ours(&world->routes[key]))
        return world->routes[key].serial != 0;
    FOR_EACH_LINK (other)
        if (names(other, key) && has_an_earlier_line(other, key) &&
            !want_the_same(link, other, key) && !must_yield(other, link, key))
            return true;
    return false;
}

static bool is_on_standby(const struct link *link, int key)
{
    bool any = false;

    FOR_EACH_LINK (other) {
        if (other == link || !names(other, key) || !has_an_earlier_line(other, key))
            continue;
        if (!has_its_line(other, key) || !outranks(other, link, key))
            return false;
        any = true;
    }
    return any && kernel_would_take(link, key);
}

void rules_check_refusal(const struct link *link)
{
    for (int key = 0; key < KEYS; key++)
        if (names(link, key) && !has_its_line(link, key) && !is_on_standby(link, key))
            return;
    if (link->opened)
        violate("truth: reload --all fails for ppp%d, which lacks no route", unit_of(link));
}

static void check_key_at_rest(const struct link *link, int key)
{
    bool has = names(link, key) && has_its_line(link, key);
    bool may_have = names(link, key) && has_an_earlier_line(link, key);
    const char *line = line_text(key, link->history.wanted[key]);

    if (names(link, key) && !has && kernel_would_take(link, key) && !is_kept_out(link, key))
        violate("faults: ppp%d never gets \"%s\"", unit_of(link), line);
    if (has != ((link->history.reported & KEY_BIT(key)) != 0))
        violate("truth: the report of ppp%d is wrong about \"%s\"", unit_of(link), line);
    if (!link->restricted || key >= LABEL_KEYS)
        return;
    if (!accepts(link, key) && (has || (link->history.holds & KEY_BIT(key))))
        violate("faults: ppp%d never lets in its label %s", unit_of(link), key_text(key));
    if (accepts(link, key) && !may_have)
        violate("ingress: ppp%d goes on letting in %s", unit_of(link), key_text(key));
}

static bool is_in_use(int key)
{
    FOR_EACH_LINK (link)
        if (names(link, key) && has_an_earlier_line(link, key))
            return true;
    return false;
}

void rules_check_at_rest(void)
{
    FOR_EACH_LINK (link) {
        if (!link->opened)
            continue;
        if (!link->up || !takes_labelled_packets(link))
            violate("faults: MPLS never comes up on ppp%d", unit_of(link));
        ctl_expect_loaded(link);
        for (int key = 0; key < KEYS; key++)
            check_key_at_rest(link, key);
        link->history.disturbed = 0;
        for (int key = 0; key < KEYS; key++)
            link->history.metrics_ever[key] = metric_bit(link->history.wanted[key]);
    }
    for (int key = 0; key < KEYS; key++)
        if (is_ours(&world->routes[key]) && !is_in_use(key) && !(world->orphaned & KEY_BIT(key)))
            violate("faults: %s stays, though no link names it", key_text(key));
}

void rules_check_nothing_left(void)
{
    glob_t files;

    for (int key = 0; key < KEYS; key++)
        if (is_ours(&world->routes[key]))
            violate("left: the route %s", key_text(key));
    if (glob(MODEL_ROOT "/*/*", 0, NULL, &files) == 0)
        violate("left: the file %s", files.gl_pathv[0]);
    globfree(&files);
}
